// What every stage shares: unpacking data, strokes, and the map with beliefs on it.

export async function unpack(text, ArrayType) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new ArrayType(await new Response(stream).arrayBuffer());
}

// A context whose units are CSS pixels, cleared and sharp on any screen.
export function freshContext(canvas) {
  const ratio = devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  return Object.assign(context, { lineJoin: "round", lineCap: "round" });
}

export function strokePath(context, points, colour, width, opacity = 1, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  context.setLineDash(dashes);
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.stroke();
  context.setLineDash([]);
  context.globalAlpha = 1;
}

export function strokeCross(context, [x, y], size, colour, width) {
  for (const slant of [size, -size]) strokePath(context, [[x - size, y - slant], [x + size, y + slant]], colour, width);
}

function channels(hex) {
  return [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
}

export function strokeRing(context, [x, y], radius, colour, width, opacity = 1) {
  const points = Array.from({ length: 41 }, (_, k) => [x + radius * Math.cos(k / 6.366), y + radius * Math.sin(k / 6.366)]);
  strokePath(context, points, colour, width, opacity);
}

export function listenToKeys(keys) {
  // A button clicked with the mouse gives up the focus, so that Space still plays; one reached by Tab keeps Space.
  addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
  addEventListener("keydown", (event) => {
    const ownKey = event.target.matches("input[type=text], input[type=number], textarea, aside select") || (event.key === " " && event.target.matches("button, select, summary"));
    if (!Object.hasOwn(keys, event.key) || ownKey || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
}

export function drawLabel(context, text, [x, y], { ink, floor }) {
  Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: ink, strokeStyle: floor, lineWidth: 2.5 });
  context.strokeText(text, x + 7, y - 6);
  context.fillText(text, x + 7, y - 6);
}

export function drawStation(context, [x, y], { ink, floor }, filled) {
  Object.assign(context, { fillStyle: filled ? ink : floor, strokeStyle: ink, lineWidth: 1.5 });
  context.fillRect(x - 4, y - 4, 8, 8);
  context.strokeRect(x - 4, y - 4, 8, 8);
}

const SIGHT_COLOUR = "#b07400", RAYS = 240;

// Where rays from a camera end. One that is mounted on a wall sees out of it.
function outlineOfView({ width, height, free }, [x, y, heading], [reach, angle]) {
  const isFree = (atX, atY) => atX > -0.5 && atX < width - 0.5 && free[Math.round(atY) * width + Math.round(atX)] > 0;
  const furthest = Math.min(reach, width + height), ends = angle < 6.28 ? [[x, y]] : [];
  for (let ray = 0; ray <= RAYS; ray++) {
    const way = heading + angle * (ray / RAYS - 0.5), [dx, dy] = [Math.cos(way), Math.sin(way)];
    let clear = 0;
    for (let along = 0; along <= furthest; along += 0.2) {
      if (isFree(x + along * dx, y + along * dy)) clear = along + 0.1;
      else if (clear) break;
    }
    ends.push([x + clear * dx, y + clear * dy]);
  }
  return ends;
}

export function drawView(context, project, map, pose, sight) {
  const outline = outlineOfView(map, pose, sight).map(project);
  strokePath(context, [...outline, outline[0]], SIGHT_COLOUR, 1.2, 0.9);
  Object.assign(context, { fillStyle: SIGHT_COLOUR, globalAlpha: 0.13 });
  context.fill();
  context.globalAlpha = 1;
}

// A triangle that points along a heading.
export function drawRobot(context, [x, y], heading, colour, rim, size = 8) {
  Object.assign(context, { fillStyle: colour, strokeStyle: rim, lineWidth: 2.5 });
  context.beginPath();
  for (const [turn, reach] of [[0, 1.25], [2.45, 1], [-2.45, 1]]) context.lineTo(x + size * reach * Math.cos(heading + turn), y + size * reach * Math.sin(heading + turn));
  context.closePath();
  context.stroke();
  context.fill();
}

export function readTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  document.getElementById("theme").textContent = dark ? "Light" : "Dark";
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries(["ink", "soft", "line", "floor", "accent"].map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
}

// A bar of a round length in the lower left corner. `perUnit` is the pixels to a metre or a cell.
export function drawScale(context, perUnit, unit, colour) {
  const most = Math.min(140, context.canvas.clientWidth / 4) / perUnit, power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((factor) => factor * power <= most);
  const [left, right, y] = [12, 12 + length * perUnit, context.canvas.clientHeight - 12];
  strokePath(context, [[left, y - 4], [left, y], [right, y], [right, y - 4]], colour, 1.5);
  Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: colour });
  context.fillText(`${Number(length.toPrecision(1))} ${unit}`, left + 5, y - 5);
}

const HEAT_OPACITY = 0.85, UNSEEN_OPACITY = 0.45, UNSEEN = channels("#7e57c2");

export class Ground {
  constructor(map) {
    this.map = map;
    this.image = Object.assign(document.createElement("canvas"), { width: map.width, height: map.height });
    this.edges = new Path2D();
    const isFree = (x, y) => x >= 0 && y >= 0 && x < map.width && y < map.height && map.free[y * map.width + x] > 0;
    const addRuns = (lines, length, differs, point) => {
      for (let line = 0; line <= lines; line++) {
        for (let along = 0, open = false; along <= length; along++) {
          if (differs(line, along) === open) continue;
          this.edges[open ? "lineTo" : "moveTo"](...point(line, along));
          open = !open;
        }
      }
    };
    addRuns(map.height, map.width, (y, x) => isFree(x, y) !== isFree(x, y - 1), (y, x) => [x, y]);
    addRuns(map.width, map.height, (x, y) => isFree(x, y) !== isFree(x - 1, y), (x, y) => [x, y]);
  }

  // The floor with some [belief, colour] pairs on it, over any `unseen` shades. Where beliefs overlap, the stronger
  // sets the opacity and gives most of the colour.
  paint(floorColour, beliefs, unseen = null) {
    const { width, height, free } = this.map, floor = channels(floorColour);
    if (this.floorColour !== floorColour) {
      [this.floorColour, this.floor] = [floorColour, new Uint8ClampedArray(4 * free.length)];
      free.forEach((isFree, cell) => isFree && this.floor.set([...floor, 255], 4 * cell));
    }
    const pixels = this.floor.slice(), strongest = new Float32Array(free.length), mixed = new Float32Array(4 * free.length);
    const tint = (at, colour, opacity) => {
      for (let c = 0; c < 3; c++) pixels[4 * at + c] += opacity * (colour[c] - pixels[4 * at + c]); // walls stay transparent
    };
    if (unseen) unseen.levels.forEach((level, block) => level && this.cover(block, unseen.block, (at) => tint(at, UNSEEN, (UNSEEN_OPACITY * level) / 255)));
    for (const [{ block, cells, levels }, hex] of beliefs) {
      const colour = [...channels(hex), 1], mass = block * block * levels.reduce((sum, level) => sum + (level / 255) ** 2, 0);
      const faintness = 1 - 0.7 * Math.min(1, (2 * mass) / this.freeCells()); // a belief that is everywhere says little
      cells.forEach((cell, entry) => {
        const opacity = (HEAT_OPACITY * faintness * levels[entry]) / 255, weight = opacity ** 3;
        this.cover(cell, block, (at) => {
          strongest[at] = Math.max(strongest[at], opacity);
          for (let c = 0; c < 4; c++) mixed[4 * at + c] += weight * colour[c];
        });
      });
    }
    const colour = [0, 0, 0];
    strongest.forEach((opacity, at) => {
      if (!opacity) return;
      for (let c = 0; c < 3; c++) colour[c] = mixed[4 * at + c] / mixed[4 * at + 3];
      tint(at, colour, opacity);
    });
    this.image.getContext("2d").putImageData(new ImageData(pixels, width, height), 0, 0);
  }

  // Visit each cell of a square block.
  cover(block, side, visit) {
    const { width, height } = this.map, columns = Math.ceil(width / side);
    const left = (block % columns) * side, top = Math.floor(block / columns) * side;
    for (let y = top; y < Math.min(height, top + side); y++) {
      for (let x = left; x < Math.min(width, left + side); x++) visit(y * width + x);
    }
  }

  freeCells() {
    return (this.count ??= this.map.free.reduce((sum, isFree) => sum + isFree, 0));
  }

  draw(context, project, scale, outline) {
    context.save();
    context.translate(...project([-0.5, -0.5]));
    context.scale(scale, scale);
    Object.assign(context, { imageSmoothingEnabled: scale < 1, strokeStyle: outline, lineWidth: Math.min(1, scale) / scale });
    context.drawImage(this.image, 0, 0);
    context.stroke(this.edges);
    context.restore();
  }
}

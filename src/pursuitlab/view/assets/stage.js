// One recording drawn on the map.

const TRAIL_STEPS = 25, EVENT_STEPS = 6, CROWD = 30, HEAT_OPACITY = 0.85;

// A context whose units are CSS pixels, cleared and sharp on any screen.
function freshContext(canvas) {
  const ratio = devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  return Object.assign(context, { lineJoin: "round", lineCap: "round" });
}

function strokePath(context, points, colour, width, opacity = 1, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
  context.setLineDash(dashes);
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.stroke();
  context.setLineDash([]);
  context.globalAlpha = 1;
}

function strokeCross(context, [x, y], size, colour, width) {
  for (const slant of [size, -size]) strokePath(context, [[x - size, y - slant], [x + size, y + slant]], colour, width);
}

function channels(hex) {
  return [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16));
}

class Stage {
  constructor(recording, map, camera, section) {
    Object.assign(this, { recording, map, camera, section, canvas: section.querySelector("canvas") });
    this.ground = Object.assign(document.createElement("canvas"), { width: map.width, height: map.height });
    this.drawn = { pursuers: [], evaders: [] }; // where each agent last stood on the canvas
    section.querySelector(".strategy").textContent = recording.strategy;
  }

  draw(state) {
    const { recording, camera, canvas, map } = this;
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    const time = Math.min(state.time, recording.steps), step = Math.floor(time);
    this.paintGround(state, step);
    context.imageSmoothingEnabled = scale < 1;
    context.drawImage(this.ground, ...project([-0.5, -0.5]), map.width * scale, map.height * scale);
    const colourOf = (team, index) => (team === state.tracked ? state.colour(index) : state.theme.ink);
    for (const team of ["pursuers", "evaders"]) {
      this.drawn[team] = Array.from({ length: recording.count[team] }, (_, index) => project(recording.position(team, index, time)));
      this.drawn[team].forEach((now, index) => {
        const trail = [];
        for (let past = Math.max(0, step - TRAIL_STEPS); past <= step; past++) trail.push(project(recording.position(team, index, past)));
        const tracked = team === state.tracked;
        strokePath(context, [...trail, now], colourOf(team, index), tracked ? 2 : 1.2, tracked ? 0.85 : 0.4);
      });
    }
    this.drawAssignment(context, state, step);
    this.drawAgents(context, state, time, scale, colourOf);
    this.describe(step);
  }

  // The floor with the beliefs blended in, redone only when they change.
  paintGround(state, step) {
    const key = [step, state.view, state.focus, state.theme.floor].join();
    if (key === this.groundKey) return;
    this.groundKey = key;
    const { width, height, free } = this.map;
    if (this.floorColour !== state.theme.floor) {
      this.floorColour = state.theme.floor;
      const pixel = [...channels(this.floorColour), 255];
      this.floor = new Uint8ClampedArray(4 * free.length);
      free.forEach((isFree, cell) => isFree && this.floor.set(pixel, 4 * cell));
    }
    const pixels = this.floor.slice();
    for (const index of state.view === "truth" ? [] : this.recording.shown(state)) {
      const belief = this.recording.belief(state.tracked, index, step), colour = channels(state.colour(index));
      if (!belief) continue;
      const block = belief.block, columns = Math.ceil(width / block);
      belief.cells.forEach((cell, entry) => {
        const left = (cell % columns) * block, top = Math.floor(cell / columns) * block;
        const opacity = (HEAT_OPACITY * belief.levels[entry]) / 255;
        for (let y = top; y < Math.min(height, top + block); y++) {
          for (let x = left; x < Math.min(width, left + block); x++) {
            const at = 4 * (y * width + x); // walls stay transparent, whatever their colour
            for (let c = 0; c < 3; c++) pixels[at + c] += opacity * (colour[c] - pixels[at + c]);
          }
        }
      });
    }
    this.ground.getContext("2d").putImageData(new ImageData(pixels, width, height), 0, 0);
  }

  drawAssignment(context, state, step) {
    const guessed = state.view === "evaders", opacity = this.recording.agents > CROWD && state.focus === null ? 0.45 : 0.85;
    this.drawn.pursuers.forEach((from, pursuer) => {
      const evader = this.recording.target(pursuer, step, guessed), owner = guessed ? pursuer : evader;
      if (evader < 0 || (state.focus !== null && owner !== state.focus)) return;
      strokePath(context, [from, this.drawn.evaders[evader]], state.colour(owner), 1, opacity, [5, 4]);
    });
  }

  drawAgents(context, state, time, scale, colourOf) {
    const { recording } = this, { floor, ink } = state.theme;
    const roomy = recording.agents <= CROWD * this.camera.zoom && this.canvas.clientWidth * this.camera.zoom > 450;
    const size = roomy ? 6 : 4, labels = [];
    const fillShape = (colour, trace) => {
      Object.assign(context, { fillStyle: colour, strokeStyle: floor, lineWidth: 2.5 });
      context.beginPath();
      trace();
      context.closePath();
      context.stroke();
      context.fill();
    };
    const ring = ([x, y], radius, colour, width, opacity) => {
      const points = Array.from({ length: 41 }, (_, k) => [x + radius * Math.cos(k / 6.366), y + radius * Math.sin(k / 6.366)]);
      strokePath(context, points, colour, width, opacity);
    };
    this.drawn.pursuers.forEach(([x, y], index) => {
      const colour = colourOf("pursuers", index);
      ring([x, y], recording.radii[index] * scale, colour, 1, 0.6);
      fillShape(colour, () => [[0, -1.2], [1.05, 0.7], [-1.05, 0.7]].forEach(([dx, dy]) => context.lineTo(x + dx * size, y + dy * size)));
      if (roomy || state.tracked === "pursuers") labels.push([`P${index}`, x, y, state.tracked === "pursuers"]);
    });
    this.drawn.evaders.forEach(([x, y], index) => {
      const colour = colourOf("evaders", index), since = time - recording.captureSteps[index];
      if (recording.isCaught(index, time)) {
        strokeCross(context, [x, y], 0.75 * size, floor, 5.5);
        strokeCross(context, [x, y], 0.75 * size, colour, 3);
        if (since < EVENT_STEPS) ring([x, y], 14 + 5 * since, colour, 2.5, 1 - since / EVENT_STEPS);
      } else {
        fillShape(colour, () => context.arc(x, y, size, 0, 2 * Math.PI));
      }
      if (roomy || state.tracked === "evaders") labels.push([`E${index}`, x, y, state.tracked === "evaders"]);
    });
    // The tracked team is labelled first, and a label that would cover another is left out.
    const placed = [];
    for (const [text, x, y, tracked] of labels.sort((a, b) => b[3] - a[3])) {
      if (placed.some(([px, py]) => Math.abs(px - x) < 20 && Math.abs(py - y) < 11)) continue;
      placed.push([x, y]);
      Object.assign(context, { font: `${tracked ? 600 : 400} ${roomy ? 11 : 10}px system-ui, sans-serif`, fillStyle: ink, strokeStyle: floor, lineWidth: 2.5 });
      context.strokeText(text, x + size + 2, y - size);
      context.fillText(text, x + size + 2, y - size);
    }
  }

  describe(step) {
    const { recording, section } = this, evaders = [...recording.captureSteps.keys()];
    const caught = evaders.filter((evader) => recording.isCaught(evader, step));
    const total = evaders.reduce((sum, evader) => sum + (recording.isCaught(evader, step) ? recording.captureSteps[evader] : step), 0);
    const ending = step < recording.steps ? "" : caught.length < evaders.length ? ", timed out" : `, done at step ${step}`;
    section.querySelector(".status").textContent = `seed ${recording.seed}: ${caught.length} of ${evaders.length} caught, total time ${total}${ending}`;
    const recent = caught.filter((evader) => step - recording.captureSteps[evader] < EVENT_STEPS);
    recent.sort((a, b) => recording.captureSteps[a] - recording.captureSteps[b]);
    const news = recent.slice(-3).map((evader) => `P${recording.capturedBy[evader]} caught E${evader}`).join(", ");
    const event = section.querySelector(".event");
    if (event.textContent !== news) event.textContent = news;
  }

  // The agent nearest a click, if any is near.
  agentAt(x, y) {
    const agents = Object.entries(this.drawn).flatMap(([team, points]) =>
      points.map(([px, py], index) => ({ team, index, gap: Math.hypot(px - x, py - y) })));
    return agents.filter(({ gap }) => gap < 16).sort((a, b) => a.gap - b.gap)[0];
  }
}

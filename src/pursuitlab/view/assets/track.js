// The replay of a real run.

const TRAIL_FRAMES = 80, LINGER = 1.5; // a frame is shown for at least this long after its time, if no other follows

async function loadTarget(data, index) {
  const [rows, heard] = [await unpack(data.rows, Float32Array), await unpack(data.heard, Float32Array)];
  const [sizes, cells] = [await unpack(data.sizes, Int32Array), await unpack(data.cells, Int32Array)];
  const levels = await unpack(data.levels, Uint8Array), frames = [];
  for (let k = 1; k < cells.length; k++) cells[k] += cells[k - 1];
  for (let k = 0, cell = 0, entry = 0; 6 * k < rows.length; k++) {
    const [time, x, y, radius, trueX, trueY] = rows.subarray(6 * k), [block, count, receivers] = sizes.subarray(3 * k);
    frames.push({
      time, radius, mean: [x, y], truth: Number.isNaN(trueX) ? null : [trueX, trueY], error: Math.hypot(trueX - x, trueY - y),
      belief: { block, cells: cells.subarray(cell, cell + count), levels: levels.subarray(cell, cell + count) },
      heard: Array.from({ length: receivers }, (_, r) => heard.subarray(3 * (entry + r), 3 * (entry + r + 1))),
    });
    [cell, entry] = [cell + count, entry + receivers];
  }
  const gaps = frames.slice(1).map((frame, k) => frame.time - frames[k].time).sort((a, b) => a - b);
  return { name: data.name, index, frames, gap: gaps[gaps.length >> 1] ?? 0 };
}

class ReelPlayer {
  constructor(data, map, targets) {
    const find = (this.find = (id) => document.getElementById(id));
    Object.assign(this, { data, targets, ground: new Ground(map), camera: new Camera(map, () => this.redraw()) });
    this.last = find("scrub").max = Math.max(1e-3, ...targets.map(({ frames }) => frames.at(-1).time));
    this.time = targets[0]?.frames[Math.min(30, targets[0].frames.length >> 1)].time ?? 0;
    find("focus").append(...targets.map(({ name, index }) => new Option(name, index)));
    find("focus").hidden = targets.length < 2;
    this.setTheme(matchMedia("(prefers-color-scheme: dark)").matches);
    this.listen();
  }

  listen() {
    const { find, camera } = this, canvas = find("map"), step = this.targets[0]?.gap || 1;
    const actions = {
      play: () => this.setPlaying(!this.playing), fit: () => camera.fit(), theme: () => this.setTheme(!this.dark),
      "zoom-in": () => camera.zoomBy(canvas, 1.4), "zoom-out": () => camera.zoomBy(canvas, 1 / 1.4),
    };
    const keys = {
      " ": actions.play, "+": actions["zoom-in"], "=": actions["zoom-in"], "-": actions["zoom-out"], 0: actions.fit, t: actions.theme,
      ArrowLeft: () => this.seek(this.time - step), ArrowRight: () => this.seek(this.time + step),
      Home: () => this.seek(0), End: () => this.seek(this.last),
    };
    for (const [id, action] of Object.entries(actions)) find(id).addEventListener("click", action);
    listenToKeys(keys);
    find("scrub").addEventListener("input", ({ target }) => this.seek(Number(target.value)));
    find("focus").addEventListener("change", () => this.redraw());
    find("timeline").addEventListener("pointerdown", ({ offsetX, target }) => this.seek((this.last * (offsetX - 34)) / (target.clientWidth - 42)));
    camera.listen(canvas, () => {});
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  setTheme(dark) {
    [this.dark, this.theme] = [dark, readTheme(dark)];
    this.redraw();
  }

  seek(time) {
    this.time = Math.min(this.last, Math.max(0, time));
    this.setPlaying(false);
  }

  setPlaying(playing) {
    if (playing && this.time >= this.last) this.time = 0;
    [this.playing, this.before] = [playing, null];
    this.find("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  redraw() {
    this.pending ??= requestAnimationFrame((now) => {
      this.pending = null;
      if (this.playing) {
        const seconds = Math.min(0.25, (now - (this.before ?? now)) / 1000);
        [this.time, this.before] = [Math.min(this.last, this.time + seconds * this.find("speed").value), now];
        if (this.time < this.last) this.redraw();
        else this.setPlaying(false);
      }
      const focus = this.find("focus").value, shown = this.targets.filter(({ index }) => focus === "" || index === Number(focus));
      this.find("scrub").value = this.time;
      this.find("clock").textContent = `${this.time.toFixed(1)} of ${this.last.toFixed(1)} ${this.data.units[1]}`;
      this.drawMap(shown);
      this.drawTimeline(shown);
    });
  }

  colour({ index }) {
    return this.data.colours[index % this.data.colours.length];
  }

  drawMap(shown) {
    const { camera, data, theme } = this, canvas = this.find("map");
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    const current = shown.flatMap((target) => {
      const at = target.frames.findLastIndex(({ time }) => time <= this.time + 1e-4), frame = target.frames[at];
      const fresh = frame && this.time - frame.time <= Math.max(LINGER, 2 * target.gap);
      return fresh ? [{ target, frame, trail: target.frames.slice(Math.max(0, at - TRAIL_FRAMES), at + 1) }] : [];
    });
    this.ground.paint(theme.floor, current.map(({ target, frame }) => [frame.belief, this.colour(target)]));
    this.ground.draw(context, project, scale, theme.soft);
    const receivers = data.receivers.map((receiver) => ({ ...receiver }));
    for (const { target, frame, trail } of current) {
      trail.forEach(({ time, heard }) => heard.forEach(([index, x, y]) => {
        Object.assign(receivers[index], { position: [x, y], live: frame.time - time < 0.6 });
      }));
      strokePath(context, trail.flatMap(({ truth }) => (truth ? [project(truth)] : [])), theme.ink, 1.2, 0.6);
      strokePath(context, trail.map(({ mean }) => project(mean)), this.colour(target), 1.8, 0.8);
      strokeRing(context, project(frame.mean), frame.radius * scale, this.colour(target), 1.2);
      strokeRing(context, project(frame.mean), 3, theme.floor, 6);
      strokeRing(context, project(frame.mean), 2, this.colour(target), 4);
      if (frame.truth) strokeCross(context, project(frame.truth), 4.5, theme.ink, 2);
      if (this.targets.length > 1) drawLabel(context, target.name, project(frame.mean), theme);
    }
    for (const { name, position, live } of receivers.filter(({ position }) => position)) {
      drawStation(context, project(position), theme, live);
      if (receivers.length <= 30 * camera.zoom) drawLabel(context, name, project(position), theme);
    }
    drawScale(context, scale / data.cell, data.units[0], theme.ink);
    const length = (cells) => `${(cells * data.cell).toFixed(2)} ${data.units[0]}`;
    this.find("status").textContent = current.length !== 1 ? `${current.length} targets now.`
      : `Now: radius ${length(current[0].frame.radius)}${current[0].frame.truth ? `, error ${length(current[0].frame.error)}` : ""}.`;
  }

  drawTimeline(shown) {
    const canvas = this.find("timeline"), context = freshContext(canvas), bottom = canvas.clientHeight - 5;
    this.largest ??= ((sizes) => 1.3 * (sizes[Math.floor(0.97 * sizes.length)] ?? 1))(
      this.targets.flatMap(({ frames }) => frames.map(({ radius, error }) => Math.max(radius, error || 0))).sort((a, b) => a - b));
    const x = (time) => 34 + ((canvas.clientWidth - 42) * time) / this.last;
    const y = (cells) => bottom - (bottom - 6) * Math.min(1, cells / this.largest);
    Object.assign(context, { font: "10px system-ui, sans-serif", fillStyle: this.theme.soft, textAlign: "right", textBaseline: "middle" });
    for (const level of [0, this.largest]) context.fillText((level * this.data.cell).toPrecision(2), 28, y(level));
    for (const target of shown) {
      const { frames } = target;
      Object.assign(context, { fillStyle: this.colour(target), globalAlpha: 0.2 });
      context.beginPath();
      [{ ...frames[0], radius: 0 }, ...frames, { ...frames.at(-1), radius: 0 }].forEach(({ time, radius }) => context.lineTo(x(time), y(radius)));
      context.fill();
      strokePath(context, frames.flatMap(({ time, truth, error }) => (truth ? [[x(time), y(error)]] : [])), this.colour(target), 1.2);
    }
    strokePath(context, [[x(this.time), 0], [x(this.time), bottom]], this.theme.ink, 2);
  }
}

(async () => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const map = { width: data.width, height: data.height, free: await unpack(data.free, Uint8Array) };
  window.player = new ReelPlayer(data, map, await Promise.all(data.targets.map(loadTarget)));
})();

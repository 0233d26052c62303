// A real run, from a tracked log or a live record: beliefs, receivers or robots, and the truth where it is known.
import { Ground, drawLabel, drawScale, drawStation, freshContext, strokeCross, strokePath, strokeRing, unpack } from "./drawing.js";

const TRAIL_FRAMES = 80;
const LINGER = 1.5; // a frame is shown for at least this long after its time, if no other follows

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

export class TrackStage {
  constructor(recording, map, camera, section) {
    Object.assign(this, { recording, camera, canvas: section.querySelector("canvas"), ground: new Ground(map) });
    this.status = Object.assign(section.querySelector(".status"), { id: "status" });
    section.querySelector(".strategy").textContent = recording.data.score;
  }

  agentAt() {}

  draw(state) {
    const { recording, camera, canvas } = this, { data } = recording, { theme } = state;
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    const current = recording.shown(state).flatMap((target) => {
      const at = target.frames.findLastIndex(({ time }) => time <= state.time + 1e-4), frame = target.frames[at];
      const fresh = frame && state.time - frame.time <= Math.max(LINGER, 2 * target.gap);
      return fresh ? [{ target, frame, trail: target.frames.slice(Math.max(0, at - TRAIL_FRAMES), at + 1) }] : [];
    });
    this.ground.paint(theme.floor, current.map(({ target, frame }) => [frame.belief, state.colour(target.index)]));
    this.ground.draw(context, project, scale, theme.soft);
    const receivers = data.receivers.map((receiver) => ({ ...receiver }));
    for (const { target, frame, trail } of current) {
      trail.forEach(({ time, heard }) => heard.forEach(([index, x, y]) => {
        Object.assign(receivers[index], { position: [x, y], live: frame.time - time < 0.6 });
      }));
      strokePath(context, trail.flatMap(({ truth }) => (truth ? [project(truth)] : [])), theme.ink, 1.2, 0.6);
      strokePath(context, trail.map(({ mean }) => project(mean)), state.colour(target.index), 1.8, 0.8);
      strokeRing(context, project(frame.mean), frame.radius * scale, state.colour(target.index), 1.2);
      strokeRing(context, project(frame.mean), 3, theme.floor, 6);
      strokeRing(context, project(frame.mean), 2, state.colour(target.index), 4);
      if (frame.truth) strokeCross(context, project(frame.truth), 4.5, theme.ink, 2);
      if (recording.targets.length > 1) drawLabel(context, target.name, project(frame.mean), theme);
    }
    for (const { name, position, live } of receivers.filter(({ position }) => position)) {
      drawStation(context, project(position), theme, live);
      if (receivers.length <= 30 * camera.zoom) drawLabel(context, name, project(position), theme);
    }
    drawScale(context, scale / data.cell, data.units[0], theme.ink);
    const length = (cells) => `${(cells * data.cell).toFixed(2)} ${data.units[0]}`;
    this.status.textContent = current.length !== 1 ? `${current.length} targets now.`
      : `Now: radius ${length(current[0].frame.radius)}${current[0].frame.truth ? `, error ${length(current[0].frame.error)}` : ""}.`;
  }
}

// What the player needs to know of a real run. `Episodes` has the same members. Times are the run's own.
export class Tracks {
  static async load(data) {
    return new Tracks(data, await Promise.all(data.targets.map(loadTarget)));
  }

  constructor(data, targets) {
    Object.assign(this, { data, targets, recordings: [this], Stage: TrackStage, stride: targets[0]?.gap || 1, wholeSteps: false, speed: 5 });
    this.last = Math.max(1e-3, ...targets.map(({ frames }) => frames.at(-1).time));
    this.opening = targets[0]?.frames[Math.min(30, targets[0].frames.length >> 1)].time ?? 0;
    this.speeds = [1, 2, 5, 20, 100].map((rate) => [rate, `${rate}\u00d7`]);
  }

  shown({ focus }) {
    return this.targets.filter(({ index }) => focus === null || index === focus);
  }

  clock(time) {
    return `${time.toFixed(1)} of ${this.last.toFixed(1)} ${this.data.units[1]}`;
  }

  choices() {
    return ["All targets", ...this.targets.map(({ name }) => name)];
  }

  captions() {
    return { "chart-title": `The circle's radius (shaded) and any error (line), in ${this.data.units[0]}` };
  }

  chart(state) {
    const sizes = this.targets.flatMap(({ frames }) => frames.map(({ radius, error }) => Math.max(radius, error || 0))).sort((a, b) => a - b);
    const series = (measure) => this.shown(state).map(({ frames, index }) => ({
      points: frames.map((frame) => [frame.time, frame[measure]]).filter(([, value]) => Number.isFinite(value)),
      colour: state.colour(index),
    }));
    const largest = 1.3 * (sizes[Math.floor(0.97 * sizes.length)] ?? 1);
    return { lines: series("error"), areas: series("radius"), marks: [], rows: 0, largest, unit: this.data.cell };
  }
}

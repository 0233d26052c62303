// A certain sweep: the robots on their routes, and the floor on which an intruder could still be.
import { Ground, drawLabel, drawRobot, drawScale, drawStation, drawView, freshContext, strokePath, unpack } from "./drawing.js";

class SweepStage {
  constructor(sweep, map, camera, section) {
    Object.assign(this, { sweep, map, camera, canvas: section.querySelector("canvas"), ground: new Ground(map) });
    Object.assign(this, { status: section.querySelector(".status"), contaminated: new Uint8Array(map.free.length), applied: 0 });
    section.querySelector(".strategy").textContent = sweep.data.answer;
  }

  agentAt() {}

  // Each tick lists the cells that change, so the same list goes forwards and back.
  showTick(tick, theme) {
    if (this.applied === tick + 1 && this.theme === theme) return;
    const { starts, changes } = this.sweep, ends = [starts[this.applied], starts[tick + 1]];
    for (const cell of changes.subarray(Math.min(...ends), Math.max(...ends))) this.contaminated[cell] ^= 255;
    Object.assign(this, { applied: tick + 1, theme });
    this.ground.paint(theme.floor, [], { block: 1, levels: this.contaminated });
  }

  draw({ time, theme, colour }) {
    const { sweep, camera, canvas } = this, { data } = sweep, tick = Math.min(sweep.last, Math.floor(time));
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    this.showTick(tick, theme);
    this.ground.draw(context, project, scale, theme.soft);
    for (const [name, x, y, heading, sight] of data.stations) {
      drawView(context, project, this.map, [x, y, heading], sight);
      drawStation(context, project([x, y]), theme, true);
      drawLabel(context, name, project([x, y]), theme);
    }
    const robots = [...Array(data.robots).keys()];
    for (const robot of robots) {
      drawView(context, project, this.map, sweep.pose(robot, tick), data.sight);
      strokePath(context, Array.from({ length: tick + 1 }, (_, past) => project(sweep.pose(robot, past))), colour(robot), 1.6, 0.8);
    }
    for (const robot of robots) {
      const pose = sweep.pose(robot, tick);
      drawRobot(context, project(pose), pose[2], colour(robot), theme.floor);
      drawLabel(context, `R${robot}`, project(pose), theme);
    }
    drawScale(context, scale / data.cell, data.units[0], theme.ink);
    const left = sweep.areas[tick];
    this.status.textContent = left ? `Now: an intruder could be on ${Math.ceil((100 * left) / data.floorCells)}% of the floor.` : "Now: nobody can be left.";
  }
}

// What the player needs to know of a sweep. `Episodes` has the same members. Times are in ticks.
export class Sweeps {
  static async load({ sweep, width, height }) {
    const [poses, times] = [await unpack(sweep.poses, Float32Array), await unpack(sweep.times, Float32Array)];
    const [counts, changes] = [await unpack(sweep.counts, Int32Array), await unpack(sweep.changes, Int32Array)];
    for (let k = 1; k < changes.length; k++) changes[k] += changes[k - 1];
    const starts = [0], areas = [], contaminated = new Uint8Array(width * height);
    for (const count of counts) {
      let area = areas.at(-1) ?? 0;
      for (const cell of changes.subarray(starts.at(-1), starts.at(-1) + count)) area += (contaminated[cell] ^= 1) ? 1 : -1;
      starts.push(starts.at(-1) + count);
      areas.push(area);
    }
    return new Sweeps({ data: sweep, poses, times, changes, starts, areas });
  }

  constructor(arrays) {
    Object.assign(this, arrays, { recordings: [this], Stage: SweepStage, stride: 1, wholeSteps: true, speed: 25 });
    this.last = this.times.length - 1;
    this.opening = Math.floor(this.last / 3);
    this.speeds = [5, 10, 25, 60, 200].map((rate) => [rate, `${rate} ticks/s`]);
  }

  pose(robot, tick) {
    const first = 3 * (tick * this.data.robots + robot);
    return [...this.poses.subarray(first, first + 3)];
  }

  clock(time) {
    return `${this.times[Math.floor(time)].toFixed(1)} of ${this.times[this.last].toFixed(1)} ${this.data.units[1]}`;
  }

  choices() {
    return [];
  }

  captions() {
    return { "chart-title": "The floor on which an intruder could be, in per cent" };
  }

  chart({ theme }) {
    const points = this.areas.map((area, tick) => [tick, area / this.data.floorCells]);
    return { lines: [{ points, colour: theme.ink }], areas: [{ points, colour: "#7e57c2" }], marks: [], rows: 0, largest: 1, unit: 100 };
  }
}

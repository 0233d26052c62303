// Simulated episodes, unpacked from the page's data.
import { unpack } from "./drawing.js";
import { EpisodeStage } from "./episode_stage.js";

// Typed arrays end to end, less the last `overlap` values of the first. Spare room keeps the copying linear.
function joined(first, second, overlap) {
  const kept = first.length - overlap, length = kept + second.length, Type = first.constructor;
  let whole = new Type(first.buffer);
  if (whole.length < length) (whole = new Type(2 * length)).set(first);
  whole.set(second, kept);
  return whole.subarray(0, length);
}

export class Recording {
  static async load(data) {
    const types = { pursuers: Float32Array, evaders: Float32Array, error: Float32Array, levels: Uint8Array };
    Object.assign(types, { looked: Uint8Array, detections: Float32Array, headings: Float32Array, unseen: Uint8Array, anyoneLeft: Float32Array });
    const arrays = {};
    for (const [name, text] of Object.entries(data.packed)) arrays[name] = await unpack(text, types[name] ?? Int32Array);
    return new Recording(data, arrays);
  }

  constructor(data, arrays) {
    Object.assign(this, data, { arrays, letters: "PE" });
    this.count = { pursuers: data.radii.length, evaders: data.captureSteps.length };
    this.agents = this.count.pursuers + this.count.evaders;
    for (let k = 1; k < arrays.cells.length; k++) arrays.cells[k] += arrays.cells[k - 1];
    this.starts = new Int32Array(arrays.counts.length + 1);
    arrays.counts.forEach((count, slot) => (this.starts[slot + 1] = this.starts[slot] + count));
  }

  // Go on with the steps that follow, of a chase that is still being played.
  append(later) {
    const { arrays } = this, entries = arrays.cells.length;
    for (let row = 0; row < (later.arrays.detections?.length ?? 0); row += 5) later.arrays.detections[row] += this.steps;
    const overlap = { pursuers: 2 * this.count.pursuers, evaders: 2 * this.count.evaders, headings: this.agents, anyoneLeft: 1 };
    for (const [name, values] of Object.entries(later.arrays)) arrays[name] = joined(arrays[name], values, overlap[name] ?? 0);
    this.starts = joined(this.starts, later.starts.map((start) => start + entries), 1);
    const { captureSteps, capturedBy, clearedAt, growing } = later;
    Object.assign(this, { captureSteps, capturedBy, clearedAt, growing, steps: this.steps + later.steps });
  }

  // Between steps, agents move in a straight line.
  position(team, index, time) {
    const clamped = Math.min(time, this.steps), step = Math.floor(clamped), share = clamped - step;
    const values = this.arrays[team], here = 2 * (step * this.count[team] + index);
    const next = share ? here + 2 * this.count[team] : here;
    return [0, 1].map((axis) => values[here + axis] + share * (values[next + axis] - values[here + axis]));
  }

  // The cameras of one team that looked at a step, each with its pose and its detections.
  looks(team, step) {
    if (!this.sights[team] || step >= this.steps) return [];
    const { count, stations, arrays } = this, observers = this.agents + stations.length;
    const members = Array.from({ length: count[team] }, (_, index) => {
      const agent = team === "pursuers" ? index : count.pursuers + index;
      const pose = [...this.position(team, index, step), arrays.headings[step * this.agents + agent]];
      return { observer: team === "pursuers" ? agent : agent + stations.length, pose, sight: this.sights[team], seen: [] };
    });
    const fixed = stations.map(([, ...pose], index) => ({ observer: count.pursuers + index, pose, sight: this.stationSights[index], seen: [] }));
    const looks = [...members, ...(team === "pursuers" ? fixed : [])].filter(({ observer }) => arrays.looked[step * observers + observer]);
    for (let row = 0; row < arrays.detections.length; row += 5) {
      if (arrays.detections[row] !== step) continue;
      looks.find(({ observer }) => observer === arrays.detections[row + 1])?.seen.push([...arrays.detections.subarray(row + 2, row + 4)]);
    }
    return looks;
  }

  // A number of steps in the scenario's own unit.
  duration(steps) {
    return this.stepSeconds ? `${(steps * this.stepSeconds).toFixed(1)} s` : `${steps}`;
  }

  isCaught(evader, time) {
    return this.captureSteps[evader] >= 0 && this.captureSteps[evader] <= time;
  }

  target(pursuer, step, asEvadersGuess) {
    const table = asEvadersGuess ? this.arrays.estimate : this.arrays.assignment;
    return step < this.steps ? table[step * this.count.pursuers + pursuer] : -1;
  }

  // Beliefs and errors list the evaders first, then the pursuers.
  slot(team, index) {
    return team === "evaders" ? index : this.count.evaders + index;
  }

  belief(team, index, step) {
    if (step >= this.steps || (team === "evaders" && this.isCaught(index, step))) return null;
    const slot = Math.floor(step / this.beliefEvery) * this.agents + this.slot(team, index);
    const [start, end] = [this.starts[slot], this.starts[slot + 1]];
    const { blocks, cells, levels } = this.arrays;
    return { block: blocks[slot], cells: cells.subarray(start, end), levels: levels.subarray(start, end) };
  }

  // With an unknown count, the shade of each block of the map in which someone unseen may be.
  unseen(step) {
    const { unseen } = this.arrays, size = unseen && unseen.length / this.steps, start = Math.min(step, this.steps - 1) * size;
    return size ? { block: this.unseenBlock, levels: unseen.subarray(start, start + size) } : null;
  }

  isThere(team, index) {
    return team === "pursuers" || this.present[index];
  }

  // Those who are there are numbered from 0, as in the results.
  nameOf(evader) {
    return `${this.letters[1]}${this.present.slice(0, evader).filter(Boolean).length}`;
  }

  // How it ended, in a few words.
  outcome() {
    if (this.growing) return "under way";
    const evaders = [...this.captureSteps.keys()].filter((evader) => this.present[evader]);
    const free = evaders.filter((evader) => this.captureSteps[evader] < 0).length;
    const when = `${this.stepSeconds ? "" : "step "}${this.duration(this.steps)}`;
    if (!this.arrays.anyoneLeft) return free ? `timed out with ${free} free` : `done at ${when}`;
    return this.clearedAt === null ? "timed out" : `said "clear" at ${when}, ${free ? `with ${free} still free` : "rightly"}`;
  }

  // The mean distance from belief to truth over some members of a team; NaN if none is tracked.
  meanError(team, members, step) {
    const errors = members.map((index) => this.arrays.error[step * this.agents + this.slot(team, index)]).filter(Number.isFinite);
    return errors.reduce((sum, error) => sum + error, 0) / errors.length;
  }

  // The members of the tracked team whose beliefs are on show.
  shown({ tracked, focus }) {
    return [...Array(this.count[tracked]).keys()].filter((index) => this.isThere(tracked, index) && (focus === null || index === focus));
  }
}

// What the player needs to know of one episode, or of two side by side. Times are in steps.
export class Episodes {
  static async load(data) {
    return new Episodes(data, await Promise.all(data.traces.map(Recording.load)));
  }

  constructor(data, recordings) {
    const { stepSeconds } = recordings[0];
    Object.assign(this, { recordings, Stage: EpisodeStage, opening: data.opening, stride: 1, wholeSteps: true, speed: 10 });
    this.hasUnknownCount = recordings.every((recording) => recording.arrays.anyoneLeft);
    this.speeds = [2, 5, 10, 25, 60].map((rate) => [rate, stepSeconds ? `${Number((rate * stepSeconds).toPrecision(2))}\u00d7` : `${rate} steps/s`]);
  }

  get last() {
    return Math.max(...this.recordings.map((recording) => recording.steps));
  }

  clock(time) {
    const step = Math.floor(time), last = Math.ceil(this.last), [first] = this.recordings;
    return first.stepSeconds ? `${first.duration(step)} of ${first.duration(last)}, step ${step}` : `step ${step} of ${last}`;
  }

  // The entries of the list from which one belief is picked, after the one for all.
  choices({ tracked }) {
    if (tracked === "evaders" && this.hasUnknownCount) return ["All evaders"];
    const count = Math.max(...this.recordings.map((recording) => recording.count[tracked]));
    return [`All ${tracked}`, ...Array.from({ length: count }, (_, index) => `Only ${this.recordings[0].letters[tracked === "evaders" ? 1 : 0]}${index}`)];
  }

  // Texts, by the id of their element.
  captions({ view, tracked }) {
    const [first, second] = this.recordings, lines = second ? `: ${first.strategy} solid, ${second.strategy} dashed` : "";
    const clouds = ` Each cloud is where the ${view} think that the ${tracked.slice(0, -1)} of its colour is.`;
    return {
      "link-name": view === "evaders" ? "assignment, as the evaders guess it" : "assignment",
      "chart-title": this.hasUnknownCount ? `The chance that someone unseen is left, in per cent${lines}` : `${view === "evaders" ? "Evaders'" : "Pursuers'"} tracking error in ${first.cellMetres ? "metres" : "cells"}${lines}`,
      hint: `Triangles chase circles.${view === "truth" ? "" : clouds}`,
    };
  }

  // The tracking error or the chance that anyone is left, with the captures marked. A second episode is dashed, and its marks sit lower.
  chart(state) {
    const { ink } = state.theme, lines = [], marks = [];
    this.recordings.forEach((recording, row) => {
      const members = recording.shown(state), dashes = row ? [4, 4] : [];
      const measure = (step) => (this.hasUnknownCount ? recording.arrays.anyoneLeft[step] : recording.meanError(state.tracked, members, step));
      const errors = Array.from({ length: recording.steps }, (_, step) => [step, measure(step)]);
      lines.push({ points: errors.filter(([, error]) => Number.isFinite(error)), colour: state.focus === null ? ink : state.colour(state.focus), dashes });
      recording.captureSteps.forEach((time, evader) => {
        if (time >= 0) marks.push({ time, row, dashes, colour: state.tracked === "evaders" ? state.colour(evader) : ink });
      });
    });
    const largest = lines.flatMap(({ points }) => points).reduce((most, [, error]) => Math.max(most, error), 1);
    return { lines, areas: [], marks, rows: this.recordings.length, largest, unit: this.hasUnknownCount ? 100 : (this.recordings[0].cellMetres ?? 1) };
  }
}

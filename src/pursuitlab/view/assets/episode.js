// One trace, unpacked from the page's data.

class Recording {
  static async load(data) {
    const types = { pursuers: Float32Array, evaders: Float32Array, error: Float32Array, levels: Uint8Array };
    Object.assign(types, { looked: Uint8Array, detections: Float32Array, headings: Float32Array });
    const arrays = {};
    for (const [name, text] of Object.entries(data.packed)) arrays[name] = await unpack(text, types[name] ?? Int32Array);
    return new Recording(data, arrays);
  }

  constructor(data, arrays) {
    Object.assign(this, data, { arrays });
    this.count = { pursuers: data.radii.length, evaders: data.captureSteps.length };
    this.agents = this.count.pursuers + this.count.evaders;
    for (let k = 1; k < arrays.cells.length; k++) arrays.cells[k] += arrays.cells[k - 1];
    this.starts = new Int32Array(arrays.counts.length + 1);
    arrays.counts.forEach((count, slot) => (this.starts[slot + 1] = this.starts[slot] + count));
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
      return { observer: team === "pursuers" ? agent : agent + stations.length, pose, seen: [] };
    });
    const fixed = stations.map(([, ...pose], index) => ({ observer: count.pursuers + index, pose, seen: [] }));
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

  // The mean distance from belief to truth over some members of a team; NaN if none is tracked.
  meanError(team, members, step) {
    const errors = members.map((index) => this.arrays.error[step * this.agents + this.slot(team, index)]).filter(Number.isFinite);
    return errors.reduce((sum, error) => sum + error, 0) / errors.length;
  }

  // The members of the tracked team whose beliefs are on show.
  shown({ tracked, focus }) {
    return [...Array(this.count[tracked]).keys()].filter((index) => focus === null || index === focus);
  }
}

// Starts the playground's page for a live run, which it can only watch.
import { Ground, drawLabel, drawRobot, drawScale, drawStation, drawView, freshContext, strokePath, strokeRing, unpack } from "./drawing.js";
import { Player } from "./player.js";
import { ask, byId, config, pause, showCoordinates, showWarnings, unpackMap } from "./requests.js";

const MOMENTS_KEPT = 3000, TRAIL_MOMENTS = 100;

class LiveStage {
  constructor(run, map, camera, section) {
    Object.assign(this, { run, map, camera, section, canvas: section.querySelector("canvas"), ground: new Ground(map) });
  }

  agentAt() {}

  draw({ time, theme, colour }) {
    const { run, camera, canvas } = this, at = Math.max(0, run.moments.findLastIndex((moment) => moment.time <= time)), now = run.moments[at];
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    if (now !== this.now || theme !== this.theme) this.ground.paint(theme.floor, now.beliefs.map((belief) => [belief, colour(belief.index)]));
    Object.assign(this, { now, theme });
    this.ground.draw(context, project, scale, theme.soft);
    for (const [, x, y, heading, sight] of [...now.stations, ...now.robots]) if (sight) drawView(context, project, this.map, [x, y, heading], sight);
    for (const { index, mean, radius } of now.beliefs) if (mean) strokeRing(context, project(mean), radius * scale, colour(index), 1.5);
    for (const [name, ...position] of now.stations) {
      drawStation(context, project(position), theme, true);
      drawLabel(context, name, project(position), theme);
    }
    for (const [name, x, y, heading] of now.robots) {
      const trail = run.moments.slice(Math.max(0, at - TRAIL_MOMENTS), at + 1).flatMap(({ robots }) => robots.filter(([other]) => other === name));
      strokePath(context, trail.map(([, ...position]) => project(position)), theme.ink, 1.2, 0.5);
      drawRobot(context, project([x, y]), heading, theme.ink, theme.floor);
      drawLabel(context, name, project([x, y]), theme);
    }
    drawScale(context, scale / run.floor.cell, run.floor.units[0], theme.ink);
    const left = now.anyoneLeft === null ? "" : `${Math.round(100 * now.anyoneLeft)}% that someone unseen is left.`;
    this.section.querySelector(".strategy").textContent = now.done ? "Done." : now.time ? "Live." : "Waiting for the first readings.";
    this.section.querySelector(".status").textContent = left;
  }
}

// What the player needs to know of a live run. `Episodes` has the same members.
class LiveRun {
  constructor(floor) {
    Object.assign(this, { floor, moments: [], recordings: [this], Stage: LiveStage, opening: 0, stride: 1, growing: true });
    Object.assign(this, { speed: 1e6, speeds: [[1, "1\u00d7"], [5, "5\u00d7"], [1e6, "live"]] });
  }

  get last() {
    return this.moments.at(-1).time;
  }

  reached() {}

  clock(time) {
    return `${time.toFixed(1)} of ${this.last.toFixed(1)} ${this.floor.units[1]}`;
  }

  choices() {
    return [];
  }

  captions() {
    return { "chart-title": `The widest circle's radius, in ${this.floor.units[0]}`, hint: "Each cloud is where a target is thought to be, and its circle holds 95% of that." };
  }

  chart({ theme }) {
    const points = this.moments.map(({ time, beliefs }) => [time, Math.max(0, ...beliefs.map(({ radius }) => radius ?? 0))]);
    return { lines: [{ points, colour: theme.ink }], areas: [], marks: [], rows: 0, largest: Math.max(1, ...points.map(([, radius]) => radius)), unit: this.floor.cell };
  }
}

async function follow(player) {
  for (let run, after = 0; ; await pause(100)) {
    const moment = await ask("moment", {}, { after, floor: run?.floor.floor ?? "" });
    if (!moment.number) continue;
    after = moment.number;
    for (const belief of moment.beliefs) Object.assign(belief, { cells: await unpack(belief.cells, Int32Array), levels: await unpack(belief.levels, Uint8Array) });
    if (moment.map) run = new LiveRun(moment);
    run.moments = [...run.moments.slice(-MOMENTS_KEPT), moment];
    if (moment.warnings.length) showWarnings(moment.warnings);
    if (moment.map) {
      byId("title").textContent = moment.name;
      player.show(await unpackMap(moment.map), run);
      player.setPlaying(true);
    }
  }
}

window.player = new Player(config.colours);
showCoordinates(window.player, () => window.player.source?.floor);
byId("hint").textContent = "Waiting for the planner to start.";
follow(window.player).catch(() => (byId("trouble").textContent = "The run has ended."));

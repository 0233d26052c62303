// One episode drawn on the map.
import { Ground, drawLabel, drawScale, drawStation, drawView, freshContext, strokeCross, strokePath, strokeRing } from "./drawing.js";

const TRAIL_STEPS = 25, EVENT_STEPS = 6, CROWD = 30;

export class EpisodeStage {
  constructor(recording, map, camera, section) {
    Object.assign(this, { recording, map, camera, section, canvas: section.querySelector("canvas") });
    this.ground = new Ground(map);
    this.drawn = { pursuers: [], evaders: [] }; // where each agent last stood on the canvas
    section.querySelector(".strategy").textContent = recording.strategy;
  }

  draw(state) {
    const { recording, camera, canvas } = this;
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    const time = Math.min(state.time, recording.steps), step = Math.floor(time);
    this.paintGround(state, step);
    this.ground.draw(context, project, scale, state.theme.soft);
    this.drawLooks(context, state, step, project);
    const colourOf = (team, index) => (team === state.tracked ? state.colour(index) : state.theme.ink);
    for (const team of ["pursuers", "evaders"]) {
      this.drawn[team] = Array.from({ length: recording.count[team] }, (_, index) => project(recording.position(team, index, time)));
      this.drawn[team].forEach((now, index) => {
        if (!recording.isThere(team, index)) return;
        const trail = [];
        for (let past = Math.max(0, step - TRAIL_STEPS); past <= step; past++) trail.push(project(recording.position(team, index, past)));
        const tracked = team === state.tracked;
        strokePath(context, [...trail, now], colourOf(team, index), tracked ? 2 : 1.2, tracked ? 0.85 : 0.4);
      });
    }
    for (const [name, ...position] of recording.stations) {
      drawStation(context, project(position), state.theme, true);
      if (recording.stations.length <= 12 * camera.zoom) drawLabel(context, name, project(position), state.theme);
    }
    drawScale(context, scale / (recording.cellMetres ?? 1), recording.cellMetres ? "m" : "cells", state.theme.ink);
    this.drawAssignment(context, state, step);
    this.drawAgents(context, state, time, scale, colourOf);
    this.describe(step);
  }

  // The floor with the beliefs blended in, redone only when they change.
  paintGround(state, step) {
    const key = [step, state.view, state.focus, state.theme.floor].join();
    if (key === this.groundKey) return;
    this.groundKey = key;
    const shown = state.view === "truth" ? [] : this.recording.shown(state);
    const beliefs = shown.map((index) => [this.recording.belief(state.tracked, index, step), state.colour(index)]);
    this.ground.paint(state.theme.floor, beliefs.filter(([belief]) => belief), state.view === "pursuers" && this.recording.unseen(step));
  }

  drawLooks(context, state, step, project) {
    const team = state.view === "evaders" ? "evaders" : "pursuers";
    this.looks = this.recording.looks(team, step);
    for (const { pose, sight, seen } of this.looks) {
      drawView(context, project, this.map, pose, sight);
      for (const [x, y] of seen.map(project)) {
        strokePath(context, [[x, y - 9], [x + 9, y], [x, y + 9], [x - 9, y], [x, y - 9]], state.theme.ink, 1.5);
      }
    }
  }

  drawAssignment(context, state, step) {
    if (this.recording.arrays.anyoneLeft) return; // the numbers are then of tracks, and not of evaders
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
    this.drawn.pursuers.forEach(([x, y], index) => {
      const colour = colourOf("pursuers", index);
      strokeRing(context, [x, y], recording.radii[index] * scale, colour, 1, 0.6);
      fillShape(colour, () => [[0, -1.2], [1.05, 0.7], [-1.05, 0.7]].forEach(([dx, dy]) => context.lineTo(x + dx * size, y + dy * size)));
      if (roomy || state.tracked === "pursuers") labels.push([`${recording.letters[0]}${index}`, x, y, state.tracked === "pursuers"]);
    });
    this.drawn.evaders.forEach(([x, y], index) => {
      if (!recording.present[index]) return;
      const colour = colourOf("evaders", index), since = time - recording.captureSteps[index];
      if (recording.isCaught(index, time)) {
        strokeCross(context, [x, y], 0.75 * size, floor, 5.5);
        strokeCross(context, [x, y], 0.75 * size, colour, 3);
        if (since < EVENT_STEPS) strokeRing(context, [x, y], 14 + 5 * since, colour, 2.5, 1 - since / EVENT_STEPS);
      } else {
        fillShape(colour, () => context.arc(x, y, size, 0, 2 * Math.PI));
      }
      if (roomy || state.tracked === "evaders") labels.push([recording.nameOf(index), x, y, state.tracked === "evaders"]);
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
    const { recording, section } = this, evaders = [...recording.captureSteps.keys()].filter((evader) => recording.present[evader]);
    const caught = evaders.filter((evader) => recording.isCaught(evader, step));
    const total = evaders.reduce((sum, evader) => sum + (recording.isCaught(evader, step) ? recording.captureSteps[evader] : step), 0);
    const chance = recording.arrays.anyoneLeft?.[step], left = chance === undefined ? "" : `, ${Math.round(100 * chance)}% that someone unseen is left`;
    section.querySelector(".status").textContent = `seed ${recording.seed}, ${recording.outcome()}. Now: ${caught.length} of ${evaders.length} caught, total time ${recording.duration(total)}${left}`;
    const recent = caught.filter((evader) => step - recording.captureSteps[evader] < EVENT_STEPS);
    recent.sort((a, b) => recording.captureSteps[a] - recording.captureSteps[b]);
    const news = recent.slice(-3).map((evader) => `${recording.letters[0]}${recording.capturedBy[evader]} caught ${recording.nameOf(evader)}`).join(", ");
    const event = section.querySelector(".event");
    if (event.textContent !== news) event.textContent = news;
  }

  // The agent nearest a click, if any is near.
  agentAt(x, y) {
    const agents = Object.entries(this.drawn).flatMap(([team, points]) =>
      points.map(([px, py], index) => ({ team, index, gap: Math.hypot(px - x, py - y) })));
    return agents.filter(({ team, index, gap }) => gap < 16 && this.recording.isThere(team, index)).sort((a, b) => a.gap - b.gap)[0];
  }
}

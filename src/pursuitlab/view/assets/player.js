// The page's state, and the buttons and keys that change it. `source` is an `Episodes`, a `Sweeps` or a `Tracks`.
// A source that is `growing` is told how far it has been played, and its `last` time moves on.
import { Camera } from "./camera.js";
import { listenToKeys, readTheme } from "./drawing.js";
import { Timeline } from "./timeline.js";

export class Player {
  constructor(colours) {
    this.find = (id) => document.getElementById(id);
    this.state = { time: 0, focus: null, colour: (index) => colours[index % colours.length] };
    this.timeline = new Timeline(this.find("timeline"), (time) => this.seek(this.source.wholeSteps ? Math.round(time) : time));
    this.resizing = new ResizeObserver(() => this.redraw());
    const dark = matchMedia("(prefers-color-scheme: dark)");
    dark.addEventListener("change", () => this.setTheme(dark.matches));
    this.setTheme(dark.matches);
    this.listen();
  }

  // The zoom is kept while the map is the same object.
  show(map, source, view = "pursuers") {
    const { find } = this;
    if (map !== this.map) this.camera = new Camera(map, () => this.redraw());
    Object.assign(this, { map, source, recordings: source.recordings, listed: null, begun: false, playing: false });
    this.state.time = source.opening;
    find("play").textContent = "Play";
    find("scrub").step = source.wholeSteps ? 1 : "any";
    find("speed").replaceChildren(...source.speeds.map(([rate, text]) => new Option(text, rate, false, rate === source.speed)));
    find("stages").replaceChildren();
    this.resizing.disconnect();
    this.stages = source.recordings.map((recording) => {
      const section = find("stages").appendChild(find("stage").content.firstElementChild.cloneNode(true));
      const stage = new source.Stage(recording, map, this.camera, section);
      this.camera.listen(stage.canvas, (x, y) => this.pick(stage.agentAt(x, y)));
      this.resizing.observe(stage.canvas);
      return stage;
    });
    this.setView(view);
  }

  get last() {
    return this.source.last;
  }

  listen() {
    const { find } = this;
    const zoom = (factor) => () => this.camera.zoomBy(this.stages[0].canvas, factor), pan = (dx, dy) => () => this.camera.pan(this.stages[0].canvas, dx, dy);
    const actions = {
      play: () => this.setPlaying(!this.playing),
      back: () => this.seek((this.source.wholeSteps ? Math.ceil(this.state.time) : this.state.time) - this.source.stride),
      forward: () => this.seek(this.settled() + this.source.stride),
      "zoom-in": zoom(1.4),
      "zoom-out": zoom(1 / 1.4),
      fit: () => this.camera.fit(),
      theme: () => this.setTheme(!this.dark),
    };
    for (const [id, action] of Object.entries(actions)) find(id).addEventListener("click", action);
    for (const button of document.querySelectorAll("[data-view]")) button.addEventListener("click", () => this.setView(button.dataset.view));
    find("scrub").addEventListener("input", ({ target }) => this.seek(Number(target.value)));
    find("focus").addEventListener("change", ({ target }) => this.setView(this.state.view, target.value ? Number(target.value) : null));
    const changeSpeed = (by) => (find("speed").selectedIndex = Math.min(find("speed").length - 1, Math.max(0, find("speed").selectedIndex + by)));
    const keys = {
      " ": actions.play, ArrowLeft: actions.back, ArrowRight: actions.forward, Home: () => this.seek(0), End: () => this.seek(this.last),
      "+": actions["zoom-in"], "=": actions["zoom-in"], "-": actions["zoom-out"], 0: actions.fit, t: actions.theme,
      "[": () => changeSpeed(-1), "]": () => changeSpeed(1), Escape: () => this.pick(),
      1: () => this.setView("pursuers"), 2: () => this.setView("evaders"), 3: () => this.setView("truth"),
      w: pan(0, 40), a: pan(40, 0), s: pan(0, -40), d: pan(-40, 0),
    };
    listenToKeys(keys);
  }

  setTheme(dark) {
    this.dark = dark;
    this.state.theme = readTheme(dark);
    this.redraw();
  }

  setView(view, focus = null) {
    const { find, source } = this, tracked = view === "evaders" ? "pursuers" : "evaders";
    Object.assign(this.state, { view, focus, tracked });
    document.body.dataset.showing = view;
    for (const button of document.querySelectorAll("[data-view]")) button.setAttribute("aria-pressed", button.dataset.view === view);
    if (this.listed !== tracked) {
      this.listed = tracked;
      const choices = source.choices(this.state);
      find("focus").replaceChildren(...choices.map((text, place) => new Option(text, place ? place - 1 : "")));
      find("focus").hidden = choices.length < 3;
    }
    find("focus").value = focus ?? "";
    for (const [id, text] of Object.entries(source.captions(this.state))) find(id).textContent = text;
    this.redraw();
  }

  // Show only the belief about an agent; with no agent, or the same one again, show all.
  pick(agent) {
    const { view, tracked, focus } = this.state;
    if (!agent || (agent.team === tracked && agent.index === focus)) return this.setView(view);
    this.setView(agent.team === "evaders" ? "pursuers" : "evaders", agent.index);
  }

  // The time at which to pause.
  settled() {
    return this.source.wholeSteps ? Math.floor(this.state.time) : this.state.time;
  }

  seek(time) {
    this.setPlaying(false);
    this.state.time = Math.min(this.last, Math.max(0, time));
  }

  setPlaying(playing) {
    if (playing && !this.source.growing && (this.state.time >= this.last || !this.begun)) this.state.time = 0;
    this.begun = true; // the page opens on a telling step, and the first Play starts from the beginning
    if (!playing) this.state.time = this.settled();
    [this.playing, this.lastFrame] = [playing, null];
    this.find("play").textContent = playing ? "Pause" : "Play";
    this.redraw();
  }

  redraw() {
    this.pending ??= requestAnimationFrame((now) => this.frame(now));
  }

  frame(now) {
    const { state, find } = this;
    this.pending = null;
    if (!this.source) return;
    if (this.playing) {
      const seconds = Math.min(0.25, (now - (this.lastFrame ?? now)) / 1000);
      [state.time, this.lastFrame] = [Math.min(this.last, state.time + seconds * find("speed").value), now];
      if (this.source.growing) this.source.reached(state.time);
      if (state.time < this.last || this.source.growing) this.redraw();
      else this.setPlaying(false);
    }
    Object.assign(find("scrub"), { max: this.source.wholeSteps ? Math.floor(this.last) : this.last, value: this.settled() });
    find("clock").textContent = this.source.clock(state.time);
    for (const stage of this.stages) stage.draw(state);
    this.timeline.draw(state, this.source);
  }
}

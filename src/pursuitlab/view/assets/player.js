// The page's state, and the buttons and keys that change it.

class Player {
  constructor(data, map, recordings) {
    const find = (this.find = (id) => document.getElementById(id));
    this.state = { time: data.opening, focus: null, colour: (index) => data.colours[index % data.colours.length] };
    this.recordings = recordings;
    this.last = find("scrub").max = Math.max(...recordings.map((recording) => recording.steps));
    this.camera = new Camera(map, () => this.redraw());
    this.timeline = new Timeline(find("timeline"), recordings, (step) => this.seek(step));
    this.stages = recordings.map((recording) => {
      const section = find("stages").appendChild(find("stage").content.firstElementChild.cloneNode(true));
      const stage = new Stage(recording, map, this.camera, section);
      this.camera.listen(stage.canvas, (x, y) => this.pick(stage.agentAt(x, y)));
      new ResizeObserver(() => this.redraw()).observe(stage.canvas);
      return stage;
    });
    const dark = matchMedia("(prefers-color-scheme: dark)");
    dark.addEventListener("change", () => this.setTheme(dark.matches));
    this.setTheme(dark.matches);
    const { stepSeconds } = recordings[0];
    if (stepSeconds) for (const option of find("speed").options) option.text = `${Number((option.value * stepSeconds).toPrecision(2))}\u00d7`;
    this.setView(data.view);
    this.listen();
  }

  listen() {
    const { find, camera } = this, canvas = this.stages[0].canvas;
    const actions = {
      play: () => this.setPlaying(!this.playing),
      back: () => this.seek(Math.ceil(this.state.time) - 1),
      forward: () => this.seek(Math.floor(this.state.time) + 1),
      "zoom-in": () => camera.zoomBy(canvas, 1.4),
      "zoom-out": () => camera.zoomBy(canvas, 1 / 1.4),
      fit: () => camera.fit(),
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
      w: () => camera.pan(canvas, 0, 40), a: () => camera.pan(canvas, 40, 0), s: () => camera.pan(canvas, 0, -40), d: () => camera.pan(canvas, -40, 0),
    };
    listenToKeys(keys);
  }

  setTheme(dark) {
    this.dark = dark;
    this.state.theme = readTheme(dark);
    this.redraw();
  }

  setView(view, focus = null) {
    const { find, recordings } = this, tracked = view === "evaders" ? "pursuers" : "evaders";
    Object.assign(this.state, { view, focus, tracked });
    document.body.dataset.showing = view;
    for (const button of document.querySelectorAll("[data-view]")) button.setAttribute("aria-pressed", button.dataset.view === view);
    const count = Math.max(...recordings.map((recording) => recording.count[tracked]));
    if (this.listed !== tracked) {
      this.listed = tracked;
      const members = Array.from({ length: count }, (_, index) => new Option(`Only ${tracked[0].toUpperCase()}${index}`, index));
      find("focus").replaceChildren(new Option(`All ${tracked}`, ""), ...members);
    }
    find("focus").value = focus ?? "";
    find("link-name").textContent = view === "evaders" ? "assignment, as the evaders guess it" : "assignment";
    const lines = recordings.length > 1 ? `: ${recordings[0].strategy} solid, ${recordings[1].strategy} dashed` : "";
    find("chart-title").textContent = `${view === "evaders" ? "Evaders'" : "Pursuers'"} tracking error in ${recordings[0].cellMetres ? "metres" : "cells"}${lines}`;
    find("hint").textContent = view === "truth" ? "Triangles chase circles."
      : `Triangles chase circles. Each cloud is where the ${view} think that the ${tracked.slice(0, -1)} of its colour is.`;
    this.redraw();
  }

  // Show only the belief about an agent; with no agent, or the same one again, show all.
  pick(agent) {
    const { view, tracked, focus } = this.state;
    if (!agent || (agent.team === tracked && agent.index === focus)) return this.setView(view);
    this.setView(agent.team === "evaders" ? "pursuers" : "evaders", agent.index);
  }

  seek(step) {
    this.setPlaying(false);
    this.state.time = Math.min(this.last, Math.max(0, step));
  }

  setPlaying(playing) {
    if (playing && (this.state.time >= this.last || !this.begun)) this.state.time = 0;
    this.begun = true; // the page opens on a telling step, and the first Play starts from the beginning
    if (!playing) this.state.time = Math.floor(this.state.time);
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
    if (this.playing) {
      const seconds = Math.min(0.25, (now - (this.lastFrame ?? now)) / 1000);
      [state.time, this.lastFrame] = [Math.min(this.last, state.time + seconds * find("speed").value), now];
      if (state.time < this.last) this.redraw();
      else this.setPlaying(false);
    }
    const step = (find("scrub").value = Math.floor(state.time)), [first] = this.recordings, { stepSeconds } = first;
    find("clock").textContent = stepSeconds ? `${first.duration(step)} of ${first.duration(this.last)}, step ${step}` : `step ${step} of ${this.last}`;
    for (const part of [...this.stages, this.timeline]) part.draw(state);
  }
}

(async () => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const map = { width: data.width, height: data.height, free: await unpack(data.free, Uint8Array) };
  window.player = new Player(data, map, await Promise.all(data.traces.map(Recording.load)));
})();

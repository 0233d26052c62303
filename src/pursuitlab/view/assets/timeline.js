// The tracking error over time, with the captures marked. A second recording is dashed, and its marks sit lower.

class Timeline {
  constructor(canvas, recordings, seek) {
    Object.assign(this, { canvas, recordings, left: 34, right: 8 });
    this.last = Math.max(1, ...recordings.map((recording) => recording.steps));
    const follow = (event) => {
      if (event.buttons) seek(Math.round((this.last * (event.offsetX - this.left)) / this.span()));
    };
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      follow(event);
    });
    canvas.addEventListener("pointermove", follow);
  }

  span() {
    return this.canvas.clientWidth - this.left - this.right;
  }

  curves(state) {
    const key = [state.tracked, state.focus].join();
    if (key !== this.key) {
      this.key = key;
      this.errors = this.recordings.map((recording) => {
        const members = recording.shown(state);
        return Array.from({ length: recording.steps }, (_, step) => recording.meanError(state.tracked, members, step));
      });
      this.largest = this.errors.flat().reduce((most, error) => (error > most ? error : most), 1);
    }
    return this.errors;
  }

  draw(state) {
    const context = freshContext(this.canvas), { ink, soft, line } = state.theme, curves = this.curves(state);
    const top = 4 + 11 * this.recordings.length, bottom = this.canvas.clientHeight - 5;
    const x = (step) => this.left + (this.span() * step) / this.last;
    const y = (error) => bottom - ((bottom - top) * error) / this.largest;
    Object.assign(context, { font: "10px system-ui, sans-serif", fillStyle: soft, textAlign: "right", textBaseline: "middle" });
    for (const level of [0, this.largest]) {
      strokePath(context, [[x(0), y(level)], [x(this.last), y(level)]], line, 1);
      context.fillText(Number((level * (this.recordings[0].cellMetres ?? 1)).toPrecision(2)), this.left - 6, y(level));
    }
    this.recordings.forEach((recording, order) => {
      const dashes = order ? [4, 4] : [];
      const points = curves[order].flatMap((error, step) => (Number.isFinite(error) ? [[x(step), y(error)]] : []));
      strokePath(context, points, state.focus === null ? ink : state.colour(state.focus), 1.5, 1, dashes);
      recording.captureSteps.forEach((step, evader) => {
        if (step < 0) return;
        const colour = state.tracked === "evaders" ? state.colour(evader) : ink, height = 5 + 11 * order;
        strokePath(context, [[x(step), height], [x(step), bottom]], colour, 1, 0.4, dashes);
        strokeCross(context, [x(step), height], 3, colour, 2);
      });
    });
    strokePath(context, [[x(state.time), 0], [x(state.time), bottom]], state.theme.accent, 2);
  }
}

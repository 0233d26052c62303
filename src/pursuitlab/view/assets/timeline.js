// The chart under the map, which also seeks.
import { freshContext, strokeCross, strokePath } from "./drawing.js";

export class Timeline {
  constructor(canvas, seek) {
    Object.assign(this, { canvas, left: 34, right: 8 });
    const follow = (event) => {
      if (event.buttons) seek((this.last * (event.offsetX - this.left)) / this.span());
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

  draw(state, source) {
    const key = [state.tracked, state.focus, state.theme.ink, source.last].join();
    if (key !== this.key || source !== this.source) Object.assign(this, { key, source, last: source.last || 1, chart: source.chart(state) });
    const context = freshContext(this.canvas), { soft, line, accent } = state.theme, { lines, areas, marks, rows, largest, unit } = this.chart;
    const top = 6 + 10 * rows, bottom = this.canvas.clientHeight - 5;
    const x = (time) => this.left + (this.span() * time) / this.last;
    const y = (value) => bottom - (bottom - top) * Math.min(1, value / largest);
    const project = (points) => points.map(([time, value]) => [x(time), y(value)]);
    Object.assign(context, { font: "10px system-ui, sans-serif", fillStyle: soft, textAlign: "right", textBaseline: "middle" });
    for (const level of [0, largest]) {
      strokePath(context, project([[0, level], [this.last, level]]), line, 1);
      context.fillText(Number((level * unit).toPrecision(2)), this.left - 6, y(level));
    }
    for (const { points, colour } of areas.filter(({ points }) => points.length)) {
      Object.assign(context, { fillStyle: colour, globalAlpha: 0.2 });
      context.beginPath();
      project([[points[0][0], 0], ...points, [points.at(-1)[0], 0]]).forEach((point) => context.lineTo(...point));
      context.fill();
    }
    for (const { points, colour, dashes } of lines) strokePath(context, project(points), colour, 1.5, 1, dashes);
    for (const { time, row, colour, dashes } of marks) {
      strokePath(context, [[x(time), 5 + 11 * row], [x(time), bottom]], colour, 1, 0.4, dashes);
      strokeCross(context, [x(time), 5 + 11 * row], 3, colour, 2);
    }
    strokePath(context, [[x(state.time), 0], [x(state.time), bottom]], accent, 2);
  }
}

// The part of the map in view, shared by all stages, and the gestures that move it.

export class Camera {
  constructor(map, changed) {
    this.changed = changed;
    let [left, top, right, bottom] = [map.width, map.height, 0, 0];
    map.free.forEach((free, cell) => {
      if (!free) return;
      const x = cell % map.width, y = (cell - x) / map.width;
      [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
    });
    this.home = [(left + right) / 2, (top + bottom) / 2];
    this.extent = [Math.abs(right - left) + 8, Math.abs(bottom - top) + 8];
    [this.centre, this.zoom] = [this.home, 1];
  }

  fit() {
    [this.centre, this.zoom] = [this.home, 1];
    this.changed();
  }

  // CSS pixels for each cell.
  scale(canvas) {
    return this.zoom * Math.min(canvas.clientWidth / this.extent[0], canvas.clientHeight / this.extent[1]);
  }

  projection(canvas) {
    const scale = this.scale(canvas);
    const [dx, dy] = [canvas.clientWidth / 2 - scale * this.centre[0], canvas.clientHeight / 2 - scale * this.centre[1]];
    return ([x, y]) => [dx + scale * x, dy + scale * y];
  }

  // The position on the map of a point of the canvas.
  under(canvas, x, y) {
    const [left, top] = this.projection(canvas)([0, 0]), scale = this.scale(canvas);
    return [(x - left) / scale, (y - top) / scale];
  }

  pan(canvas, dx, dy) {
    const scale = this.scale(canvas);
    this.centre = [dx, dy].map((shift, axis) => {
      const [home, reach] = [this.home[axis], this.extent[axis] / 2];
      return Math.min(home + reach, Math.max(home - reach, this.centre[axis] - shift / scale));
    });
    this.changed();
  }

  // The point (x, y) of the canvas stays where it is.
  zoomBy(canvas, factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    const before = this.zoom;
    this.zoom = Math.min(60, Math.max(0.5, before * factor));
    const growth = this.zoom / before - 1;
    this.pan(canvas, growth * (canvas.clientWidth / 2 - x), growth * (canvas.clientHeight / 2 - y));
  }

  // Wheel and pinch zoom, a drag pans, and a press that hardly moves is a click.
  listen(canvas, clicked) {
    const pointers = new Map();
    let travelled = 0;
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoomBy(canvas, Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event.offsetX, event.offsetY);
    }, { passive: false });
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = pointers.size > 1 ? Infinity : 0;
    });
    canvas.addEventListener("pointermove", (event) => {
      if (!pointers.has(event.pointerId)) return;
      const [oldX, oldY] = pointers.get(event.pointerId), [x, y] = [event.offsetX, event.offsetY];
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      pointers.set(event.pointerId, [x, y]);
      travelled += Math.hypot(x - oldX, y - oldY);
      if (!other) return this.pan(canvas, x - oldX, y - oldY);
      const apart = (fromX, fromY) => Math.max(1, Math.hypot(fromX - other[0], fromY - other[1]));
      this.zoomBy(canvas, apart(x, y) / apart(oldX, oldY), ...other);
    });
    canvas.addEventListener("pointerup", (event) => {
      if (pointers.delete(event.pointerId) && travelled < 5) clicked(event.offsetX, event.offsetY);
    });
    canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  }
}

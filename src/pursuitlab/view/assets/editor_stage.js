// The scenario on the map, and the gestures that place, drag and turn its members.
import { Ground, drawLabel, drawRobot, drawScale, drawStation, drawView, freshContext, strokePath, strokeRing } from "./drawing.js";

const HANDLE = 30, GRIP = 15, ROBOT = "#0072b2", INTRUDER = "#d55e00"; // the first two in pixels

export class EditorStage {
  constructor(editor, map, camera, section) {
    Object.assign(this, { editor, map, camera, section, canvas: section.querySelector("canvas"), ground: new Ground(map) });
    // These come before the camera's listeners, and keep from it the gestures that they take.
    for (const [type, handle] of Object.entries({ pointerdown: this.press, pointermove: this.drag, pointerup: this.release, pointercancel: this.release })) {
      this.canvas.addEventListener(type, (event) => handle.call(this, event) && event.stopImmediatePropagation());
    }
  }

  agentAt() {}

  pixelsOf(member) {
    const [x, y] = this.camera.projection(this.canvas)(member.pose);
    return { body: [x, y], handle: [x + HANDLE * Math.cos(member.pose[2]), y + HANDLE * Math.sin(member.pose[2])] };
  }

  // What a press would take hold of: the dot of the selected member, or the nearest member.
  holdAt({ offsetX, offsetY }) {
    const gap = ([x, y]) => Math.hypot(x - offsetX, y - offsetY), selected = this.editor.selectedMember();
    if (selected && gap(this.pixelsOf(selected).handle) < GRIP) return { kind: "turn", member: selected };
    const [member] = this.editor.members().sort((a, b) => gap(this.pixelsOf(a).body) - gap(this.pixelsOf(b).body));
    return member && gap(this.pixelsOf(member).body) < GRIP ? { kind: "move", member } : null;
  }

  press(event) {
    if (this.editor.adding) {
      this.editor.place(this.camera.under(this.canvas, event.offsetX, event.offsetY));
      return true;
    }
    this.held = this.holdAt(event);
    if (!this.held) return false;
    this.canvas.setPointerCapture(event.pointerId);
    this.editor.select(this.held.member);
    return true;
  }

  drag(event) {
    this.canvas.style.cursor = this.editor.adding ? "crosshair" : this.held || this.holdAt(event) ? "move" : "";
    if (!this.held) return false;
    const { kind, member: { group, index, pose } } = this.held, position = this.camera.under(this.canvas, event.offsetX, event.offsetY);
    this.held.edit = { kind, group, index, position, heading: Math.atan2(position[1] - pose[1], position[0] - pose[0]) };
    this.editor.preview(this.held.edit);
    return true;
  }

  release() {
    const { held } = this;
    this.held = null;
    if (held?.edit) this.editor.change(held.edit);
    return Boolean(held);
  }

  draw({ theme }) {
    const { editor, camera, canvas } = this, { shown } = editor;
    const context = freshContext(canvas), project = camera.projection(canvas), scale = camera.scale(canvas);
    if (this.painted !== shown || this.theme !== theme) this.ground.paint(theme.floor, [], shown.blindCells && { block: 1, levels: shown.blindCells });
    Object.assign(this, { painted: shown, theme });
    this.ground.draw(context, project, scale, theme.soft);
    const members = editor.members(), selected = editor.selectedMember();
    for (const { pose, sight } of members) if (sight) drawView(context, project, this.map, pose, sight);
    for (const nook of editor.nooks) strokeRing(context, project(nook), 7, INTRUDER, 1.5);
    for (const member of members) this.drawMember(context, member, scale, theme);
    if (selected) {
      const { body, handle } = this.pixelsOf(selected);
      strokeRing(context, body, 13, theme.ink, 1.5);
      strokePath(context, [body, handle], theme.ink, 1.2, 1, [2, 3]);
      strokeRing(context, handle, 3, theme.ink, 6);
    }
    drawScale(context, scale / shown.cell, shown.units[0], theme.ink);
    const share = Math.floor(100 * shown.covered);
    this.section.querySelector(".strategy").textContent = shown.blind ? `${share}% of the floor is in view.` : "Radios hear through walls.";
    this.section.querySelector(".status").textContent = shown.blind && share < 100 ? "The blind spots are purple." : "";
  }

  drawMember(context, member, scale, theme) {
    const { body } = this.pixelsOf(member), { group, pose, radius } = member;
    if (group === "pursuers") {
      strokeRing(context, body, radius * scale, ROBOT, 1, 0.7);
      drawRobot(context, body, pose[2], ROBOT, theme.floor, 9);
    } else if (group === "evaders") {
      strokeRing(context, body, 4.5, theme.floor, 10);
      strokeRing(context, body, 3.5, INTRUDER, 7.5);
    } else {
      drawStation(context, body, theme, true);
    }
    drawLabel(context, member.name, [body[0] + 5, body[1] - 4], theme);
  }
}

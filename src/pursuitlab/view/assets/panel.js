// The side panel's maps, members and settings, kept in step with the editor.
import { ask, byId, config, element, inUnits } from "./requests.js";

const STEPS = { ArrowLeft: [-1, 0, 0], ArrowRight: [1, 0, 0], ArrowUp: [0, -1, 0], ArrowDown: [0, 1, 0], q: [0, 0, -Math.PI / 12], e: [0, 0, Math.PI / 12] };

export class Panel {
  constructor(editor) {
    Object.assign(this, { editor, fields: [...document.querySelectorAll("[data-setting]")], fileName: "scenario.toml" });
    for (const field of this.fields) field.addEventListener("change", () => this.set(field));
    byId("built-in").addEventListener("change", ({ target }) => target.value && this.useMap(target.value));
    byId("open").addEventListener("click", () => byId("files").click());
    byId("files").addEventListener("change", ({ target }) => this.take([...target.files]).then(() => (target.value = "")));
    byId("remove").addEventListener("click", () => editor.remove());
    for (const type of ["dragover", "dragleave", "drop"]) {
      addEventListener(type, (event) => {
        event.preventDefault();
        document.body.classList.toggle("dropping", type === "dragover");
        if (type === "drop") this.take([...event.dataTransfer.files]);
      });
    }
  }

  async set(field) {
    const typed = field.value, refusal = await this.editor.edit({ kind: "set", key: field.id, value: typed });
    if (refusal) field.value = typed;
    this.mark(field, refusal);
  }

  mark(field, refusal) {
    field.setAttribute("aria-invalid", Boolean(refusal));
    byId(`${field.id}-error`).textContent = refusal ?? "";
  }

  useMap(name) {
    return this.attempt(async () => {
      const refusal = await this.editor.edit({ kind: "map", value: name });
      const guessed = !refusal && !name.includes(":") && this.editor.scene.settings.resolution;
      if (guessed) byId("resolution-error").textContent = "This is a guess: the file gives no scale.";
      return refusal;
    });
  }

  // What fails for want of another file is tried again when more are dropped.
  async attempt(action) {
    const refusal = await action();
    this.waiting = refusal?.includes("on the page too") ? action : null;
    byId("map-error").textContent = refusal ?? "";
  }

  async take(files) {
    const kept = [];
    try {
      for (const file of files) {
        if (file.size > config.maxUpload) throw new Error(`${file.name}: ${config.tooLarge}`);
        kept.push(await ask("upload", file, { name: file.name }));
      }
    } catch (error) {
      return this.attempt(() => error.message);
    }
    const scenario = kept.find((file) => "text" in file), map = kept.find(({ name }) => /\.ya?ml$/i.test(name)) ?? kept[0];
    byId("built-in").value = "";
    if (scenario) return this.attempt(async () => (await this.editor.open(scenario.text)) ?? void (this.fileName = scenario.name));
    const { waiting } = this, before = byId("map-error").textContent;
    if (waiting) await this.attempt(waiting);
    if (map && (!waiting || byId("map-error").textContent === before)) await this.useMap(map.name);
  }

  // Gives whether the key was for the selected member.
  press(event) {
    const { editor } = this, key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    if (!editor.selectedMember()) return false;
    if (key === "Delete" || key === "Backspace") editor.remove();
    else if (Object.hasOwn(STEPS, key)) editor.nudge(...STEPS[key].map((step) => step * (event.shiftKey ? 6 : 1)));
    else return false;
    return true;
  }

  showSettings() {
    const { settings, choices, units: [length, time], blind } = this.editor.scene;
    for (const field of this.fields) {
      if (choices[field.id]) field.replaceChildren(...[...new Set([...choices[field.id], settings[field.id]])].map((name) => new Option(name)));
      if (field.value !== settings[field.id] && (field !== document.activeElement || field.value === field.dataset.shown || choices[field.id])) field.value = settings[field.id];
      field.dataset.shown = field.value;
      this.mark(field, null);
      const unused = (/^sensor\.(?!model)/.test(field.id) && !blind && settings["sensor.model"] !== "bearing") || (field.id === "evaders.speed" && length !== "m");
      field.closest(".field").hidden = unused;
    }
    const names = { length, time, speed: length === "m" ? "m/s" : "cells/step" };
    for (const label of document.querySelectorAll("[data-unit]")) label.textContent = `(${names[label.dataset.unit]})`;
  }

  // The buttons are kept, so that the focus stays where it is.
  showMembers() {
    const { editor } = this, list = byId("members"), members = editor.members(), selected = editor.selectedMember();
    while (list.children.length > members.length) list.lastChild.remove();
    members.forEach((member, place) => {
      const button = list.children[place] ?? list.appendChild(element("button"));
      const isSelected = selected?.group === member.group && selected.index === member.index;
      Object.assign(button, { textContent: member.name, title: inUnits(editor.shown, member.pose), onclick: () => editor.select(member) });
      button.onfocus = button.onclick;
      button.setAttribute("aria-pressed", isSelected);
    });
    byId("remove").disabled = !selected;
  }
}

// The scenario being set up. The server makes every change to its text, and says what there is to draw.
import { unpack } from "./drawing.js";
import { EditorStage } from "./editor_stage.js";
import { ask, unpackMap } from "./requests.js";

export class Editor {
  // `changed` is called when there is more to draw, with true if the scenario itself is another.
  constructor(changed, failed) {
    Object.assign(this, { changed, failed, past: [], future: [], nooks: [], selected: null, adding: null, queue: Promise.resolve() });
    Object.assign(this, { recordings: [this], Stage: EditorStage, opening: 0, last: 0, stride: 0, speeds: [] });
  }

  async sceneOf(text, edit) {
    const scene = await ask("scene", { text, edit }), map = await unpackMap(scene.map);
    scene.map = map.packed === this.scene?.map.packed ? this.scene.map : map;
    scene.blindCells = scene.blind && (await unpack(scene.blind, Uint8Array)).map((blind) => 150 * blind);
    return scene;
  }

  // Changes are made one after another, each to the result of the last. Gives the refusal, if there is one.
  inTurn(makeScene) {
    this.previewed = null;
    const turn = this.queue.then(makeScene).then((scene) => {
      if (this.scene && scene.text !== this.scene.text) [this.past, this.future] = [[...this.past, this.scene], []];
      this.adopt(scene);
    });
    this.queue = turn.catch((error) => {
      if (this.scene) this.adopt(this.scene, false);
      return error.message;
    });
    return this.queue;
  }

  open(text) {
    return this.inTurn(() => this.sceneOf(text));
  }

  // `edit` may be a function, for a change that depends on those before it.
  edit(edit) {
    return this.inTurn(() => this.sceneOf(this.scene.text, typeof edit === "function" ? edit() : edit));
  }

  async change(edit) {
    const refusal = await this.edit(edit);
    this.failed(refusal);
    return !refusal;
  }

  adopt(scene, isNew = true) {
    Object.assign(this, { scene, shown: scene, held: null, nooks: isNew ? [] : this.nooks });
    this.changed(isNew);
  }

  // While dragging, the member follows the pointer at once, and the coverage as fast as the server answers.
  async preview(edit) {
    this.previewed = this.held = edit;
    this.changed(false);
    if (this.previewing) return;
    this.previewing = true;
    for (let asked; this.previewed && asked !== this.previewed; ) {
      const scene = await this.sceneOf(this.scene.text, (asked = this.previewed)).catch(() => null);
      if (scene && this.previewed) this.shown = scene;
      this.changed(false);
    }
    this.previewing = false;
  }

  travel(back) {
    this.queue = this.queue.then(() => {
      const [from, to] = back ? [this.past, this.future] : [this.future, this.past];
      if (!from.length) return;
      to.push(this.scene);
      this.adopt(from.pop());
    });
  }

  members() {
    const letters = { pursuers: "R", evaders: "X" }, { held } = this;
    return Object.entries(this.shown.agents).flatMap(([group, agents]) => agents.map((agent, index) => {
      const member = { name: `${letters[group]}${index}`, ...agent, group, index }, [x, y, heading] = agent.pose;
      if (held?.group === group && held.index === index) member.pose = held.kind === "move" ? [...held.position, heading] : [x, y, held.heading];
      return member;
    }));
  }

  selectedMember() {
    return this.members().find(({ group, index }) => group === this.selected?.group && index === this.selected.index);
  }

  select(member) {
    this.selected = member;
    this.changed(false);
  }

  async place(position, group = this.adding) {
    this.adding = null;
    if (await this.change({ kind: "place", group, position })) this.select({ group, index: this.scene.agents[group].length - 1 });
  }

  // By some cells, or by an angle.
  nudge(dx, dy, turn) {
    const { group, index } = this.selected;
    return this.change(() => {
      const [x, y, heading] = this.scene.agents[group][index].pose;
      return { kind: turn ? "turn" : "move", group, index, position: [x + dx, y + dy], heading: heading + turn };
    });
  }

  async remove() {
    const { group, index } = this.selected;
    if (await this.change({ kind: "remove", group, index })) this.select(null);
  }

  clock() {
    return "";
  }

  choices() {
    return [];
  }

  captions() {
    const unplaced = this.members().some(({ placed }) => !placed) ? " Until you move one of a team, the seed picks its starts." : "";
    return { hint: this.adding ? "Click where it should stand." : `Triangles are robots, circles are intruders, and squares are fixed cameras.${unplaced}` };
  }

  chart() {
    return { lines: [], areas: [], marks: [], rows: 0, largest: 1, unit: 1 };
  }
}

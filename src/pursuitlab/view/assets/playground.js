// Starts the playground, and moves between setting up, a chase and a sweep.
import { Chase } from "./chase.js";
import { Editor } from "./editor.js";
import { Panel } from "./panel.js";
import { Player } from "./player.js";
import { Question } from "./questions.js";
import { ask, byId, config, element, save, showCoordinates, showWarnings, unpackMap } from "./requests.js";
import { Sweeps } from "./sweep.js";

const showTrouble = (message) => (byId("trouble").textContent = message ?? "");
for (const type of ["keydown", "keyup"]) addEventListener(type, (event) => takesKey(event) && event.preventDefault()); // before the player's
const player = new Player(config.colours), editor = new Editor(showScene, showTrouble), panel = new Panel(editor);
const questions = [new Question(byId("study"), () => editor.scene.text, studyParts), new Question(byId("sweep"), () => editor.scene.text, sweepParts)];
let lastChase = null;

function enter(mode, button, map, source) {
  document.body.dataset.mode = mode;
  for (const id of ["edit", "chase", "steer"]) byId(id).setAttribute("aria-pressed", id === button);
  byId("hint").textContent = "";
  showTrouble(null);
  player.show(map, source);
}

function setUp() {
  enter("edit", "edit", editor.scene.map, editor);
}

function showScene(isNew) {
  if (isNew) {
    byId("title").textContent = editor.scene.name;
    panel.showSettings();
    showWarnings(editor.scene.warnings);
    for (const question of questions) question.markStale();
    if (player.source !== editor || player.map !== editor.scene.map) setUp();
  }
  panel.showMembers();
  [byId("undo").disabled, byId("redo").disabled] = [!editor.past.length, !editor.future.length];
  for (const button of document.querySelectorAll("[data-add]")) button.setAttribute("aria-pressed", button.dataset.add === editor.adding);
  if (player.source === editor) player.setView("pursuers");
}

async function startChase(steering) {
  await editor.queue;
  const { scene, selected } = editor, steered = !steering ? null : selected?.group === "evaders" ? selected.index : 0;
  byId("hint").textContent = "Getting the chase ready. The first one after installing can take half a minute.";
  try {
    lastChase = await Chase.start(scene.text, steered, showTrouble);
  } catch (error) {
    return showTrouble(error.message);
  }
  if (scene !== editor.scene) return;
  enter("chase", steering ? "steer" : "chase", scene.map, lastChase);
  const [stage] = player.stages, chase = lastChase;
  if (steering) stage.agentAt = (x, y) => void (chase.goal = player.camera.under(stage.canvas, x, y));
  byId("export-replay").disabled = false;
  player.setPlaying(true);
  while (!steering && chase.growing && player.source === chase) await chase.fetchSteps(100).then(() => player.redraw());
}

function studyParts({ rows }, question) {
  const bar = ([robots, share]) => [`${robots} robot${robots === 1 ? "" : "s"}`, element("progress", { value: share }), `${Math.round(100 * share)}%`];
  const bars = rows.map((row) => element("label", { className: "bar" }, ...bar(row).map((part) => (typeof part === "string" ? element("span", {}, part) : part))));
  return [...bars, element("div", { className: "row" }, question.saveButton("Export report", "report.html"))];
}

async function sweepParts(result, question) {
  if (result.nooks) {
    editor.nooks = question.asked === editor.scene.text ? result.nooks : [];
    setUp();
    return [element("p", {}, "They are ringed on the map.")];
  }
  const map = await unpackMap(result.map), sweep = await Sweeps.load({ sweep: result.sweep, ...map });
  const watch = () => {
    enter("sweep", null, map, sweep);
    byId("view").scrollIntoView({ block: "nearest" });
    byId("hint").textContent = "Purple is where an intruder could still be.";
    player.setPlaying(true);
  };
  watch();
  const buttons = [element("button", { type: "button", onclick: watch }, "Watch"), question.saveButton("Export routes", "routes.csv"), question.saveButton("Export sweep", "replay.html")];
  return [element("div", { className: "row" }, ...buttons)];
}

function takesKey(event) {
  if (event.target.matches("input[type=text], select")) return false;
  if (player.source instanceof Chase) return player.source.steerBy(event);
  if (event.type !== "keydown" || player.source !== editor) return false;
  if ((event.ctrlKey || event.metaKey) && /^[zy]$/i.test(event.key)) {
    editor.travel(/z/i.test(event.key) && !event.shiftKey);
    return true;
  }
  if (event.key === "Escape") {
    editor.adding = null;
    editor.select(null);
  }
  return !event.ctrlKey && !event.metaKey && !event.altKey && panel.press(event);
}

// By pointer, the next click on the map places it. By keyboard, it appears in the middle, ready to be moved.
function add(group, byPointer) {
  if (!byPointer) return editor.place(player.camera.centre, group);
  editor.adding = editor.adding === group ? null : group;
  showScene(false);
}

const buttons = {
  edit: setUp,
  chase: () => startChase(false),
  steer: () => startChase(true),
  undo: () => editor.travel(true),
  redo: () => editor.travel(false),
  export: () => editor.queue.then(() => save(panel.fileName, editor.scene.text)),
  "export-replay": () => ask("replay", { id: lastChase.recording.id }).then(({ content }) => save("replay.html", content), (error) => showTrouble(error.message)),
};
for (const [id, action] of Object.entries(buttons)) byId(id).addEventListener("click", action);
for (const button of document.querySelectorAll("[data-add]")) button.addEventListener("click", (event) => add(button.dataset.add, event.detail > 0));
addEventListener("blur", () => lastChase?.keys.clear());
showCoordinates(player, () => editor.scene);
const first = await ask("first");
panel.fileName = first.name;
showTrouble(await editor.open(first.text));
Object.assign(window, { player, editor });

// A chase that the server plays as it is watched, with one intruder perhaps steered from here.
import { Episodes, Recording } from "./episode.js";
import { ask } from "./requests.js";

const WAYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Chase extends Episodes {
  static async start(text, steered, failed) {
    const recording = await Recording.load(await ask("chase", { text, steered }));
    return new Chase(Object.assign(recording, { letters: "RX" }), failed);
  }

  constructor(recording, failed) {
    super({ opening: 0 }, [recording]);
    Object.assign(this, { recording, failed, keys: new Set(), goal: null, speed: recording.steered === null ? 10 : 5 });
  }

  get growing() {
    return this.recording.growing;
  }

  // Nobody has looked round yet after the newest move, so playing stops just short of it.
  get last() {
    return this.recording.steps - (this.growing ? 0.001 : 0);
  }

  // A steered chase is played only as it is needed.
  reached(time) {
    if (this.recording.steered !== null && !this.asking && time >= this.last - 0.25) this.fetchSteps(1);
  }

  async fetchSteps(steps) {
    this.asking = true;
    const pressed = [...this.keys, ...(this.tapped ?? [])], way = [0, 1].map((axis) => Math.sign(pressed.reduce((sum, key) => sum + WAYS[key][axis], 0)));
    this.tapped = null;
    try {
      this.recording.append(await Recording.load(await ask("play", { id: this.recording.id, steps, goal: this.goal, way })));
    } catch (error) {
      this.recording.growing = false;
      this.failed(error.message);
    }
    this.asking = false;
  }

  // Gives whether the key was for steering. A tap between two steps counts for the next.
  steerBy({ key, type }) {
    if (!Object.hasOwn(WAYS, key) || this.recording.steered === null || !this.growing) return false;
    if (type === "keydown") Object.assign(this, { goal: null, tapped: [key] });
    this.keys[type === "keydown" ? "add" : "delete"](key);
    return true;
  }

  captions(state) {
    const { recording } = this, captions = super.captions(state);
    const clouds = state.view === "truth" ? "" : ` The clouds show where the ${state.view === "evaders" ? "intruders think the robots are" : "robots think the intruders are"}.`;
    const steering = recording.steered === null ? "Triangles chase circles." : `You are ${recording.nameOf(recording.steered)}: use the arrow keys, or click where to go.`;
    return { ...captions, hint: steering + clouds };
  }
}

// A form that asks the server something slow, with its progress, its cancel button and its answer.
import { ask, element, pause, save } from "./requests.js";

export class Question {
  // `answered` gives the elements to show below the answer's sentences.
  constructor(form, scenarioText, answered) {
    Object.assign(this, { form, scenarioText, answered });
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.run();
    });
    this.part(".cancel").addEventListener("click", () => (this.cancelled = true));
    this.part(".settle")?.addEventListener("click", () => ask("settle", { id: this.id }).catch(() => {}));
  }

  part(selector) {
    return this.form.querySelector(selector);
  }

  setBusy(busy) {
    const focused = this.form.contains(document.activeElement);
    for (const part of this.form.querySelectorAll(".working, .cancel, .settle")) part.hidden = !busy;
    this.part(".primary").hidden = this.busy = busy;
    if (focused) this.part(busy ? ".cancel" : ".primary").focus();
  }

  markStale() {
    this.part(".answer").classList.toggle("stale", this.asked !== this.scenarioText());
  }

  async run() {
    if (this.busy) return;
    const options = Object.fromEntries([...new FormData(this.form)].filter(([, value]) => value.trim()));
    this.part(".error").textContent = this.part(".doing").textContent = "";
    this.part(".answer").replaceChildren();
    this.part("progress").removeAttribute("value");
    this.cancelled = false;
    this.setBusy(true);
    this.form.scrollIntoView({ block: "nearest" });
    try {
      this.id = (await ask(this.form.id, { text: (this.asked = this.scenarioText()), ...options })).id;
      const result = await this.result();
      const parts = result ? [...result.answer.map((text) => element("p", {}, text)), ...(await this.answered(result, this))] : ["Cancelled."];
      this.part(".answer").replaceChildren(...parts);
      if (!result?.sweep) this.form.scrollIntoView({ block: "nearest" });
      this.markStale();
    } catch (error) {
      this.part(".error").textContent = error.message;
    }
    this.setBusy(false);
  }

  async result() {
    while (!this.cancelled) {
      const { doing, share, result, failure } = await ask("progress", { id: this.id });
      if (failure) throw new Error(failure);
      if (result) return result;
      this.part(".doing").textContent = doing;
      if (share) this.part("progress").value = share;
      await pause(150);
    }
    await ask("cancel", { id: this.id });
    return null;
  }

  saveButton(label, file) {
    const { id } = this, failed = (error) => (this.part(".error").textContent = error.message);
    return element("button", { type: "button", onclick: () => ask("download", { id, file }).then(({ content }) => save(file, content), failed) }, label);
  }
}

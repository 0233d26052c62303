// Talking to the playground's server, and small things that its modules share.
import { unpack } from "./drawing.js";

export const config = JSON.parse(document.getElementById("data").textContent);
export const byId = (id) => document.getElementById(id);
export const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

// `body` is a file, or an object to send as JSON. A refusal is thrown, with the server's words.
export async function ask(what, body = {}, query = {}) {
  const search = new URLSearchParams({ token: new URLSearchParams(location.search).get("token"), ...query });
  const response = await fetch(`${what}?${search}`, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) }).catch(() => {
    throw new Error("pursuitlab has stopped; start it again, and open the new address");
  });
  const data = await response.json().catch(() => ({ error: "pursuitlab failed; its terminal has the details" }));
  if (data.error) throw new Error(data.error);
  return data;
}

// Text goes in as text, never as markup.
export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function save(name, content) {
  const link = element("a", { download: name, href: URL.createObjectURL(new Blob([content], { type: "application/octet-stream" })) });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10000);
}

export async function unpackMap({ width, height, free }) {
  return { width, height, free: await unpack(free, Uint8Array), packed: `${width} ${free}` };
}

export function showWarnings(warnings) {
  byId("warnings").replaceChildren(...warnings.map((text) => element("p", { className: "warning" }, `Note: ${text}`)));
}

// A position in cells, in the scenario's units.
export function inUnits({ axes: [origin, right, down], units }, [x, y]) {
  const [first, second] = [0, 1].map((axis) => (origin[axis] + x * right[axis] + y * down[axis]).toFixed(units[0] === "m" ? 2 : 0));
  return `x ${first}, y ${second} ${units[0]}`;
}

export function showCoordinates(player, floor) {
  const show = ({ target, offsetX, offsetY }) => {
    if (target.matches("canvas") && floor()) byId("pointer").textContent = inUnits(floor(), player.camera.under(target, offsetX, offsetY));
  };
  for (const type of ["pointermove", "pointerdown"]) byId("stages").addEventListener(type, show, true);
}

// Starts the replay page.
import { unpack } from "./drawing.js";
import { Episodes } from "./episode.js";
import { Player } from "./player.js";
import { Sweeps } from "./sweep.js";
import { Tracks } from "./track.js";

const pageData = JSON.parse(document.getElementById("data").textContent);
const pageMap = { width: pageData.width, height: pageData.height, free: await unpack(pageData.free, Uint8Array) };
const pageSource = await (pageData.traces ? Episodes : pageData.sweep ? Sweeps : Tracks).load(pageData);
window.player = new Player(pageData.colours);
window.player.show(pageMap, pageSource, pageData.view);

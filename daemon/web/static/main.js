// Joins the news to the views, and the buttons to the rig.

import { $, write } from "./dom.js";
import { showRun, showRuns, showTrend } from "./history.js";
import { listen, request, stop } from "./link.js";
import { showEstimate, showLatest, showPicture, showState } from "./live.js";

const LABELS = ["site", "position", "note"];
const TABS = { live: () => showEstimate(news), runs: showRuns, run: showRun, trend: showTrend };
const news = { server: "connecting" };
let tab = "live";
let stops = 0;

function route() {
  const [name, run] = location.hash.slice(1).split("/");
  tab = Object.hasOwn(TABS, name) ? name : "live";
  for (const other of Object.keys(TABS)) $(`${other}-tab`).hidden = other !== tab;
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.hash.startsWith(`#${tab}`));
  }
  TABS[tab](run);
}

// An update holds only the parts that have changed.
function onUpdate(update) {
  const before = { ...news };
  Object.assign(news, update, { server: "up" });
  showState(news);
  if ("picture" in update) showPicture(news);
  if ("result" in update) showLatest(news);
  if (["status", "estimate", "result", "point"].some((part) => part in update)) showEstimate(news);
  const back = news.status && !before.status;
  if (tab !== "live" && (back || (tab !== "run" && update.result))) route();
}

function onLost(locked) {
  Object.assign(news, { server: locked ? "locked" : "lost", status: null, picture: null });
  for (const show of [showState, showPicture, showEstimate]) show(news);
}

function say(words, tone = "") {
  write("reply", words, tone);
  $("reply").hidden = !words;
}

// It carries the boot and the moment that the page showed, so it cannot act on a rig that the user has not seen.
async function command(name, fields) {
  const before = stops;
  say("");
  try {
    await request(`/api/${name}`, { boot: news.status?.boot, shown: news.shown, ...fields }, 10000);
  } catch (error) {
    if (stops === before) say(error.message, "failed");
  }
}

async function halt() {
  const mine = ++stops;
  say("Stopping…");
  const confirmed = await stop().then(() => true, () => false);
  if (mine !== stops) return;
  if (!confirmed) return say("The stop was NOT confirmed. Use the rig's own switch.", "failed");
  say("Stopped and disarmed.");
  setTimeout(() => $("reply").className || say(""), 4000);
}

// On touching, since a thumb that slides a little makes no click. A click with no pointer is the keyboard's.
$("stop").onpointerdown = halt;
$("stop").onclick = (event) => event.detail === 0 && halt();
$("arm").onclick = () => command("arm");
$("reset").onclick = () => command("reset");
$("measure").onclick = () => {
  command("measure", { labels: Object.fromEntries(LABELS.map((key) => [key, $(key).value.trim()])) });
  location.hash = "live";
  document.querySelector("main").scrollTop = 0;
};
$("reply").onclick = () => say("");
$("login").onsubmit = (event) => {
  event.preventDefault();
  localStorage.setItem("token", $("token").value.trim());
  $("token").value = "";
  setTimeout(() => say(news.server === "locked" ? "That is not this rig's token." : "", "failed"), 2500);
};

let width = innerWidth; // a phone's keyboard changes only the height, and must not close an open menu
addEventListener("resize", () => {
  if (width !== innerWidth && tab !== "run") route();
  width = innerWidth;
});
addEventListener("hashchange", () => {
  document.querySelector("main").scrollTop = 0;
  route();
});
route();
listen(onUpdate, onLost);

// Past runs: their list, one of them in full, and the trend of a value.

import { COLOURS, drawTrend } from "./chart.js";
import { $, counted, element, joined, spaced, when, write } from "./dom.js";
import { fetched } from "./link.js";
import { chip, items, place, plot, summary } from "./result.js";

const PAGE = 50;
let listed = PAGE;
let turn = 0; // a reply that comes after a later request was made is thrown away

const failure = (error) => element("p", { className: "notice failed" }, error.message);

async function load(path, holder, show) {
  const mine = ++turn;
  const current = () => mine === turn;
  try {
    const reply = await fetched(path);
    if (current()) await show(reply);
  } catch (error) {
    if (current()) $(holder).replaceChildren(failure(error));
  }
}

function row(run) {
  const value = run.leading ? `${spaced(run.leading[0])} ${run.leading[1]}` : run.count > 0 && counted(run.count, "item");
  return element(
    "a",
    { href: `#run/${run.run}` },
    element("div", { className: "heading" }, element("b", {}, place(run.labels) || run.title), chip(run.status)),
    value,
    element("div", { className: "quiet" }, joined(when(run.started), run.method, place(run.labels) && run.title)),
  );
}

export function showRuns() {
  return load(`/api/runs?count=${listed}`, "runs", ({ runs, more }) => {
    $("runs").replaceChildren(...(runs.length ? runs.map(row) : [element("p", {}, "No runs yet.")]));
    $("older").hidden = !more;
  });
}

export function showRun(id) {
  const path = `/api/runs/${encodeURIComponent(id)}`;
  $("run").replaceChildren("Loading…");
  $("plots").replaceChildren();
  return load(path, "run", async (run) => {
    $("run").replaceChildren(...summary(run), ...items(run));
    const draw = async (holder, supporting) => {
      for (const [index, alt] of run.plots.entries()) {
        if (index === 0 || run.supporting[index] !== supporting || !holder.isConnected) continue;
        holder.append(await plot(id, index, alt).catch(failure));
      }
    };
    const leading = element("div", {});
    const folded = element("details", { className: "card" }, element("summary", {}, "Further pictures"));
    folded.addEventListener("toggle", () => draw(folded, true), { once: true });
    $("plots").replaceChildren(leading, ...(run.supporting.includes(true) ? [folded] : []));
    await draw(leading, false);
  });
}

// Fills a select with every label that the points have, and keeps those that have the chosen one.
function narrowed(id, points, label) {
  const chosen = $(id).value;
  const labels = [...new Set(points.map((point) => point[label]))].sort();
  $(id).replaceChildren(new Option("All", ""), ...labels.map((text) => new Option(text || "(none)", `=${text}`)));
  $(id).value = labels.includes(chosen.slice(1)) ? chosen : "";
  return points.filter((point) => ["", `=${point[label]}`].includes($(id).value));
}

export function showTrend() {
  return load(`/api/trend?quantity=${encodeURIComponent($("quantity").value)}`, "trend-chart", (trend) => {
    $("quantity").replaceChildren(...trend.quantities.map((name) => new Option(spaced(name), name)));
    $("quantity").value = trend.quantity;
    const since = Date.now() - $("days").value * 86400e3;
    const groups = new Map();
    for (const point of narrowed("trend-position", narrowed("trend-site", trend.points, "site"), "position")) {
      const [time, key] = [Date.parse(point.started), place(point) || "No labels"];
      if (!(time >= since)) continue;
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push([time, point.value, point.sigma, point.run, point.warned]);
    }
    $("legend").replaceChildren(...[...groups.keys()].map((name, index) => {
      const key = element("span", {}, `● ${name}`);
      key.style.color = COLOURS[index % COLOURS.length];
      return key;
    }));
    const note = "Bars are ± one standard uncertainty. A hollow dot had warnings. Failed runs are left out.";
    write("trend-note", groups.size ? note : "No run has a value here yet.");
    if (groups.size) drawTrend($("trend-chart"), [...groups.values()], trend.unit);
    else $("trend-chart").replaceChildren();
  });
}

$("trend-choices").onchange = showTrend;
$("older").onclick = () => {
  listed += PAGE;
  showRuns();
};

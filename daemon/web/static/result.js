// A result, as the live view and a run's own view show it.

import { element, joined, spaced, when } from "./dom.js";
import { fetched, request } from "./link.js";

export const chip = (status) => element("span", { className: `chip ${status}` }, status);
export const place = (labels) => joined(labels.site, labels.position);

function table(rows) {
  const cells = ([name, text]) => [spaced(name), text].map((cell) => element("td", {}, cell));
  return rows.length > 0 && element("table", {}, ...rows.map((row) => element("tr", {}, ...cells(row))));
}

const notices = (warnings, status = "") =>
  warnings.map(({ message }) => element("p", { className: `notice ${status}` }, message));

// It is fetched with the token, which an image's own request would not carry.
export async function plot(run, index, alt) {
  const reply = await request(`/api/runs/${encodeURIComponent(run)}/${index}.png`);
  const src = URL.createObjectURL(await reply.blob());
  return element("img", { className: "plot", alt, src, onload: () => URL.revokeObjectURL(src) });
}

// The live news does not list a run's plots, and a run may have none.
async function drawFinding(holder, { run, plots }) {
  const [alt] = plots ?? (await fetched(`/api/runs/${encodeURIComponent(run)}`)).plots;
  if (alt !== undefined) holder.append(await plot(run, 0, alt));
}

// The finding comes first, in a sentence and a picture.
export function summary(result) {
  const picture = element("div", { className: "finding" });
  drawFinding(picture, result).catch(() => {});
  return [
    element("div", { className: "heading" }, element("h2", {}, joined(result.title, result.method)), chip(result.status)),
    element("p", { className: "quiet" }, joined(when(result.started), place(result.labels))),
    element("p", {}, result.labels.note),
    element("p", {}, element("b", {}, result.finding)),
    ...notices(result.warnings, result.status),
    picture,
    table(result.values),
    ...result.notes.map((note) => element("p", { className: "quiet" }, note)),
  ].filter(Boolean);
}

export function items(result) {
  return result.items.map((item, index) => {
    const title = joined(`${index + 1}`, item.headline, item.warnings.length > 0 && "has warnings");
    return element("details", {}, element("summary", {}, title), ...notices(item.warnings), table(item.rows));
  });
}

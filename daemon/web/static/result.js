// A result, as the live view and a run's own view show it.

import { element, joined, spaced, when } from "./dom.js";

export const chip = (status) => element("span", { className: `chip ${status}` }, status);
export const place = (labels) => joined(labels.site, labels.position);

function table(rows) {
  const cells = ([name, text]) => [spaced(name), text].map((cell) => element("td", {}, cell));
  return rows.length > 0 && element("table", {}, ...rows.map((row) => element("tr", {}, ...cells(row))));
}

const notices = (warnings, status = "") =>
  warnings.map(({ message }) => element("p", { className: `notice ${status}` }, message));

export function summary(result) {
  return [
    element("div", { className: "heading" }, element("h2", {}, joined(result.title, result.method)), chip(result.status)),
    element("p", { className: "quiet" }, joined(when(result.started), place(result.labels))),
    element("p", {}, result.labels.note),
    ...notices(result.warnings, result.status),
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

// Building the page. Strings only ever become text nodes, so labels and notes stay text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

// Left alone when unchanged, or a screen reader would read it out at every update.
export function write(id, text, className) {
  if ($(id).textContent !== text) $(id).textContent = text;
  if (className !== undefined) $(id).className = className;
}

export const spaced = (name) => name.replaceAll("_", " ");
export const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const when = (time) =>
  time ? new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" }) : "";

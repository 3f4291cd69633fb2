// Values with their uncertainty, in SVG. A point is [x, value, sigma].

export const COLOURS = ["#14609e", "#c8560a", "#1c6e3d", "#8a3ea8", "#9c7a00", "#0b8a94", "#c0306e", "#555"];
const MARGIN = { left: 54, right: 14, top: 22, bottom: 24 };
const MINUTE = 60e3;
const DAY = 1440 * MINUTE;
const STEPS = [1, 2, 5, 10, 30, 60, 120, 360, 720];

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function ticks([low, high], count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(10));
}

function padded(numbers, share, least) {
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  const pad = Math.max((high - low) * share, least, Math.abs(high) * 1e-9) || 1;
  return [low - pad, high + pad];
}

const bounds = (points, reach) => points.flatMap(([, value, sigma]) => [value - reach * sigma, value + reach * sigma]);

// Fills `holder` with axes, and gives the clipped area inside them with its two scales.
function axes(holder, height, xRange, yRange, unit, xTicks) {
  const width = holder.clientWidth || 320;
  const inner = { width: width - MARGIN.left - MARGIN.right, height: height - MARGIN.top - MARGIN.bottom };
  const x = (value) => (inner.width * (value - xRange[0])) / (xRange[1] - xRange[0]);
  const y = (value) => (inner.height * (yRange[1] - value)) / (yRange[1] - yRange[0]);
  const frame = shape("g", { transform: `translate(${MARGIN.left} ${MARGIN.top})` });
  frame.append(shape("text", { x: 4 - MARGIN.left, y: -10 }, unit));
  for (const value of ticks(yRange, 5)) {
    frame.append(
      shape("line", { class: "grid", x2: inner.width, y1: y(value), y2: y(value) }),
      shape("text", { x: -6, y: y(value) + 4, "text-anchor": "end" }, value),
    );
  }
  for (const [value, label] of xTicks(Math.max(2, Math.floor(inner.width / 90)))) {
    frame.append(
      shape("line", { class: "grid", y2: inner.height, x1: x(value), x2: x(value) }),
      shape("text", { x: x(value), y: inner.height + 17, "text-anchor": "middle" }, label),
    );
  }
  const area = shape("svg", inner);
  frame.append(area);
  holder.replaceChildren(shape("svg", { width: "100%", height, role: "img" }, frame));
  return { area, x, y };
}

// The first estimates can be far out, so the scale is set by the later ones.
export function drawBand(holder, points, unit) {
  const xRange = padded(points.map(([time]) => time), 0.01, 0.01);
  const yRange = padded(bounds(points.slice(Math.floor(points.length / 4)), 2), 0.3, 0);
  const [seconds, name] = xRange[1] > 7200 ? [3600, "h"] : xRange[1] > 180 ? [60, "min"] : [1, "s"];
  const xTicks = (count) => ticks(xRange.map((t) => t / seconds), count + 1).map((t) => [t * seconds, `${t} ${name}`]);
  const { area, x, y } = axes(holder, 170, xRange, yRange, unit, xTicks);
  for (const stretch of stretches(points)) {
    const edge = (reach) => stretch.map(([time, value, sigma]) => `${x(time)},${y(value + reach * sigma)}`);
    area.append(
      shape("polygon", { points: [...edge(1), ...edge(-1).reverse()].join(" "), fill: COLOURS[0], opacity: 0.22 }),
      shape("polyline", { points: edge(0).join(" "), fill: "none", stroke: COLOURS[0], "stroke-width": 2 }),
    );
  }
}

// Nothing is estimated between two shots, so no line may join them.
function stretches(points) {
  const gaps = points.map(([time], index) => (index ? time - points[index - 1][0] : Infinity));
  const usual = [...gaps].sort((a, b) => a - b)[Math.floor(gaps.length / 2)];
  const found = [];
  points.forEach((point, index) => (!index || gaps[index] > 10 * usual ? found.push([point]) : found.at(-1).push(point)));
  return found;
}

// At round times on the local clock.
function dateTicks([low, high], count) {
  const rough = (high - low) / count / MINUTE;
  const step = MINUTE * (STEPS.find((minutes) => minutes >= rough) ?? 1440 * Math.ceil(rough / 1440));
  const style = step < DAY
    ? { weekday: "short", hour: "numeric", minute: "2-digit" }
    : { month: "short", ...(step > 40 * DAY ? { year: "numeric" } : { day: "numeric" }) };
  const offset = new Date(low).getTimezoneOffset() * MINUTE;
  const placed = [];
  for (let time = Math.ceil((low - offset) / step) * step; time + offset <= high; time += step) {
    placed.push([time + offset, new Date(time).toLocaleString([], { ...style, timeZone: "UTC" })]);
  }
  return placed;
}

// Each of `groups` is a list of points, which go on with their run's id and whether it had warnings.
export function drawTrend(holder, groups, unit) {
  const all = groups.flat();
  const xRange = padded(all.map(([time]) => time), 0.04, 2 * MINUTE);
  const yRange = padded(bounds(all, 1), 0.15, 0);
  const { area, x, y } = axes(holder, 280, xRange, yRange, unit, (count) => dateTicks(xRange, count));
  groups.forEach((points, index) => {
    const stroke = COLOURS[index % COLOURS.length];
    const line = points.map(([time, value]) => `${x(time)},${y(value)}`).join(" ");
    const bars = points.map(([time, value, sigma]) => `M${x(time)},${y(value - sigma)}V${y(value + sigma)}`).join("");
    area.append(shape("polyline", { points: line, fill: "none", stroke, opacity: 0.35 }), shape("path", { d: bars, stroke }));
    for (const [time, value, , run, warned] of points) {
      const dot = shape("circle", { cx: x(time), cy: y(value), r: 4, stroke, fill: warned ? "white" : stroke });
      area.append(shape("a", { href: `#run/${run}` }, dot));
    }
  });
}

// The state, the picture and the running estimate.

import { drawBand } from "./chart.js";
import { $, counted, element, joined, spaced, write } from "./dom.js";
import { summary } from "./result.js";

const UNKNOWN = "The source may be on: use the rig's own switch. Trying again…";

function state(status) {
  if (status.source_on) return ["SOURCE ON", "failed"];
  if (status.state === "fault") return ["Fault", "failed"];
  if (status.state === "no_camera") return ["No camera", "failed"];
  if (status.state === "measuring") return ["Measuring", "warning"];
  return status.armed ? ["Armed", "warning"] : ["Disarmed", ""];
}

function lostWords({ server, status }) {
  if (server === "lost") return `This page's server is out of reach. ${UNKNOWN}`;
  return server === "up" && !status ? `The rig is out of reach. ${UNKNOWN}` : "";
}

export function showState(news) {
  const { status, server } = news;
  document.body.classList.toggle("lost", !status);
  write("lost", lostWords(news));
  $("lost").hidden = !lostWords(news);
  $("login").hidden = server !== "locked";
  const [words, tone] = status ? state(status) : server === "locked" ? ["Locked", ""] : ["Out of reach", "failed"];
  write("state", words, `chip ${tone}`);
  $("interlock").hidden = !status;
  const fault = status && (status.fault ?? news.fault);
  $("fault").hidden = !fault;
  $("reset").hidden = status?.state !== "fault";
  write("fault-text", fault?.message ?? "");
  const idle = status?.state === "idle";
  $("arm").disabled = !idle || status.armed || status.interlock === "open";
  $("measure").disabled = !idle || !(status.armed || news.unheated);
  write("health", status ? health(status) : "");
  if (!status) return;
  write("rig", status.rig);
  document.title = `${status.rig}: ${words}`;
  const interlock = status.interlock === "none" ? "No interlock" : `Interlock ${status.interlock}`;
  write("interlock", interlock, `chip ${{ open: "failed", closed: "ok" }[status.interlock] ?? ""}`);
}

function health(status) {
  return joined(
    `${status.frame_rate.toFixed(0)} Hz`,
    `${counted(status.dropped_frames, "frame")} dropped`,
    `${(status.free_disk / 1e9).toFixed(1)} GB free`,
    status.next_scheduled != null && `next scheduled run in ${Math.ceil(status.next_scheduled / 60)} min`,
  );
}

export function showPicture({ picture }) {
  $("picture").hidden = $("readings").hidden = !picture;
  $("no-picture").hidden = !!picture;
  if (!picture) return;
  $("picture").src = picture.image;
  write("low", picture.low);
  write("high", picture.high);
  write("focus", picture.focus > 0 ? picture.focus.toFixed(2) : "no detail");
  $("focus-bar").value = picture.focus;
}

// A running estimate stands only while its run goes on. Then the result takes its place, even if that has no number.
export function showEstimate({ status, estimate, result, point, unheated }) {
  const running = status?.run;
  const mine = estimate && estimate.run === (running ?? (result?.status !== "failed" && result?.run)) ? estimate : null;
  const progress = running && point?.run === running && `${point.point} of ${counted(point.points, "point")} done`;
  const steps = unheated ? "Aim, then measure. Nothing is fired." : "Aim, arm, then measure.";
  let [title, value, note] = ["Estimate", "", status ? steps : ""];
  if (running) {
    title = joined(mine ? `Running ${spaced(mine.name)}` : "Measuring", status.phase, progress);
    [value, note] = mine ? [mine.text, "Provisional. "] : ["", "No estimate yet."];
  } else if (result) {
    title = joined("Last result", result.leading && spaced(result.leading[0]), result.status === "warning" && "with warnings");
    [value, note] = [result.leading?.[1] ?? (result.status === "failed" ? "Failed: no value" : counted(result.count, "item")), ""];
  }
  write("estimate-title", title);
  write("estimate-value", value, running ? "figure provisional" : "figure");
  write("estimate-note", note + (mine ? `Running ${spaced(mine.name)} ± one standard uncertainty.` : ""));
  $("latest").hidden = !result || !!running;
  if (mine) drawBand($("estimate-chart"), mine.points, mine.unit);
  else $("estimate-chart").replaceChildren();
}

export function showLatest({ result }) {
  if (!result) return;
  const more = element("a", { className: "more", href: `#run/${result.run}` }, "Plots and details");
  $("latest").replaceChildren(...summary(result), more);
}

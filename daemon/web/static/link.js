// Talking to the page's server. Live news has a WebSocket, which is outside the browser's queue of requests.

const PACE = 120; // ms between an update and the request for the next
const SILENCE = 4000;
const RETRY = 1000;
const BAD_TOKEN = 4401;

let socket = null;
let confirmStop = () => {};

const token = () => localStorage.getItem("token") ?? "";

export async function request(path, body, patience = 60000) {
  const options = { headers: { Authorization: `Bearer ${token()}` }, signal: AbortSignal.timeout(patience) };
  if (body) Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  const response = await fetch(path, options).catch(() => {
    throw new Error("The page's server does not answer.");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Error(refusal?.error.message ?? `The page's server answered ${response.status}.`);
}

export const fetched = async (path) => (await request(path)).json();

// By both roads at once; the first to be confirmed by the rig counts.
export function stop() {
  const roads = [request("/api/stop", {}, SILENCE)];
  if (socket?.readyState === WebSocket.OPEN) {
    socket.send("stop");
    roads.push(new Promise((resolve, reject) => {
      confirmStop = resolve;
      setTimeout(reject, SILENCE);
    }));
  }
  return Promise.any(roads);
}

// The next update is asked for only when the last has come, so a slow link skips ahead and never lags.
export function listen(onUpdate, onLost) {
  const mine = (socket = new WebSocket(`${location.origin.replace("http", "ws")}/live`));
  let watchdog = setTimeout(giveUp, SILENCE);

  function giveUp(event) {
    clearTimeout(watchdog);
    mine.onmessage = mine.onclose = null;
    mine.close();
    onLost(event?.code === BAD_TOKEN);
    setTimeout(() => listen(onUpdate, onLost), RETRY);
  }

  mine.onclose = giveUp;
  mine.onopen = () => {
    mine.send(token());
    mine.send("next");
  };
  mine.onmessage = ({ data }) => {
    const update = JSON.parse(data);
    if ("stopped" in update) {
      if (update.stopped) confirmStop();
      return;
    }
    clearTimeout(watchdog);
    watchdog = setTimeout(giveUp, SILENCE);
    setTimeout(() => mine.readyState === WebSocket.OPEN && mine.send("next"), document.hidden ? RETRY : PACE);
    onUpdate(update);
  };
}

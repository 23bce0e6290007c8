// The link to the server. The page keeps nothing of its own but the token, so a reload loses nothing.

import { $, toast } from "./dom.js";

const RETRY_MS = 1000;

/** All that the screens draw. */
export const model = { state: null, campaign: null, readings: null, control: false, linked: false, heardMs: 0 };

let changed = () => {};
let token = null;

export function takeToken() {
  const given = location.hash.match(/^#token=([\w-]+)$/)?.[1];
  if (given) history.replaceState(null, "", location.pathname);
  token = given ?? token;
  try {
    if (given) localStorage.setItem("token", given);
    token = localStorage.getItem("token");
  } catch {
    // With storage switched off, control lasts until the page is left.
  }
  return given;
}

export const tokenHeader = () => (token ? { authorization: `Bearer ${token}` } : {});

export async function request(path, options = {}) {
  const headers = { ...options.headers, ...tokenHeader() };
  const response = await fetch(`api/${path}`, { ...options, headers }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response;
  const { error, error_code } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? "The server failed. Its terminal shows why."), { code: error_code });
}

export const get = async (path) => (await request(path)).json();
export const post = async (path, body = {}) =>
  (await request(path, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) })).json();

/** Whether it was done. If not, the operator is told why. */
export async function act(action, details = {}) {
  toast("");
  try {
    await request("actions", { method: "POST", body: JSON.stringify({ action, ...details }) });
    return true;
  } catch (error) {
    toast(error.message[0].toUpperCase() + error.message.slice(1));
    return false;
  }
}

export const work = (action, details = {}) =>
  act(action, { ...details, unattended: model.state.has_crew && $("#unattended").checked });

/** A document that follows `stamp`: fetched again when that changes, and one request at a time. */
export function following(arrived) {
  let held = null;
  let busy = false;
  return (path, stamp) => {
    const wanted = `${path} ${stamp}`;
    if (busy || held === wanted || !model.linked) return;
    busy = true;
    get(path)
      .then((document) => {
        held = wanted;
        arrived(document);
      }, (error) => {
        toast(error.message);
        return new Promise((resolve) => setTimeout(resolve, 5 * RETRY_MS));
      })
      .finally(() => {
        busy = false;
        changed();
      });
  };
}

async function checkControl() {
  model.control = (await get("state").catch(() => model)).control;
  changed();
}

export function connect(onChange, onFrame) {
  changed = onChange;
  takeToken();
  addEventListener("hashchange", () => takeToken() && checkControl());
  addEventListener("storage", () => (takeToken(), checkControl()));
  const open = () => {
    const socket = new WebSocket(`ws://${location.host}/api/live`);
    socket.onopen = () => {
      socket.send("next");
      checkControl();
    };
    socket.onmessage = ({ data }) => {
      socket.send("next");
      const frame = JSON.parse(data);
      Object.assign(model, { readings: frame.readings, linked: true, heardMs: performance.now() });
      onFrame(frame);
      if (frame.state) {
        model.state = frame.state;
        changed();
      }
    };
    socket.onclose = () => {
      model.linked = false;
      changed();
      setTimeout(open, RETRY_MS);
    };
  };
  open();
}

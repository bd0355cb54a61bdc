// What the driver's page and the board share: asking the server, and showing the parts that it sends.

const SECRET = location.pathname.split("/").pop();
const SECONDS_TO_WAIT = 10;

const one = (selector, within = document) => within.querySelector(selector);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

/** A request that failed. Its `status` is 0 if no answer came. */
class Failure extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }

  /** Whether the server has read the request and refused it, so that sending it again is of no use. */
  get isFinal() {
    return [400, 403, 413, 422].includes(this.status);
  }
}

/** The text of the server's answer. With a body, the request is a POST. */
async function ask(path, body) {
  let response;
  let text;
  try {
    response = await fetch(`../${path}`, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${SECRET}`, "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
      // A network's sign-in page must not pass for an answer.
      redirect: "error",
      signal: AbortSignal.timeout(SECONDS_TO_WAIT * 1000),
    });
    text = await response.text();
  } catch {
    throw new Failure(0, navigator.onLine ? "No connection to the server." : "No signal.");
  }
  if (response.ok) return text;
  const isOurs = response.headers.get("Content-Type") === "application/json";
  throw new Failure(response.status, isOurs ? JSON.parse(text).detail : `The server answers ${response.status}.`);
}

/** A form's filled fields, as those of an event. */
function fieldsOf(form) {
  const fields = {};
  for (const field of form.elements) {
    if (field.name && field.value !== "") {
      fields[field.name] = field.type === "number" ? Number(field.value) : field.value;
    }
  }
  return fields;
}

/** An id for an event, which makes it harmless to send again. */
function newEventId() {
  const bytes = [...crypto.getRandomValues(new Uint8Array(12))];
  return "w" + bytes.map(byte => byte.toString(16).padStart(2, "0")).join("");
}

/** What this browser remembers under a key. It lasts only as long as the page if storage is off or full. */
function remembered(key, initial) {
  let unsaved;
  return {
    get() {
      try {
        return unsaved ?? JSON.parse(localStorage.getItem(key)) ?? initial;
      } catch {
        return initial;
      }
    },
    set(value) {
      try {
        localStorage.setItem(key, JSON.stringify(value));
        unsaved = undefined;
      } catch {
        unsaved = value;
      }
    },
  };
}

const shownParts = new Map();

/** Put each part that has changed into the element of its id. Open lists stay open, and the focus stays. */
function showParts(html) {
  const received = document.createElement("template");
  received.innerHTML = html;
  const parts = [...received.content.children].flatMap(child => (child.id ? [child] : [...child.children]));
  for (const part of parts) {
    const place = document.getElementById(part.id);
    const content = part.innerHTML;
    if (shownParts.get(part.id) === content) continue;
    shownParts.set(part.id, content);
    const opened = all("details[id][open]", place).map(details => details.id);
    const focused = place.contains(document.activeElement) && document.activeElement.id;
    place.innerHTML = content;
    for (const id of opened) document.getElementById(id)?.setAttribute("open", "");
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }
}

/**
 * Call `refresh` now, and then after the seconds that `pause` gives. Returns a function that asks for a call at once.
 * No two calls overlap, so that an old answer cannot replace a newer one.
 */
function keepRefreshing(refresh, pause) {
  let timer;
  let isBusy = false;
  let isWantedAgain = false;
  async function refreshNow() {
    isWantedAgain = isBusy;
    if (isBusy) return;
    isBusy = true;
    clearTimeout(timer);
    try {
      await refresh();
    } finally {
      isBusy = false;
      timer = setTimeout(refreshNow, isWantedAgain ? 0 : pause() * 1000);
    }
  }
  addEventListener("online", refreshNow);
  addEventListener("offline", refreshNow);
  document.addEventListener("visibilitychange", () => document.hidden || refreshNow());
  refreshNow();
  return refreshNow;
}

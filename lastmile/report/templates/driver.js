// A driver's page. Each tap is an event, which waits in the phone's outbox until the server has stored it.
// The card that is shown follows from the events that the server knows and those in the outbox.

const SECONDS_BETWEEN_REFRESHES = 10;
const SECONDS_BETWEEN_TRIES = 3;
const MINUTES_LATE = 15;
// With gloves, one tap easily becomes two. The buttons also rest when another card appears under the finger.
const MILLISECONDS_OF_REST = 800;

const { name: NAME, zone: ZONE } = one("main").dataset;
// These are kept by name and not by link, so that taps outlast the renewal of a link.
const outbox = remembered(`outbox of ${NAME}`, []);
const refusals = remembered(`refusals of ${NAME}`, []);
const seenPlan = remembered(`plan seen by ${NAME}`, {});
const lastAnswer = remembered(`last answer for ${NAME}`, {});

let failure = null;
let chosenTask = null;
let shownTask = null;
let restsUntil = 0;
// What the driver has typed or counted on the card that is shown, by field.
let edits = {};

const facts = () => one("#facts data").dataset;
const cards = () => all("form.card");
const cardOf = task => cards().find(card => card.dataset.task === task);
const isReport = event => ["done", "skipped"].includes(event.event);

/** The server's time in milliseconds. The phone's own clock may be wrong. */
function now() {
  return Date.now() + lastAnswer.get().clockOffset;
}

function clock(time) {
  return new Date(time).toLocaleTimeString("en-GB", { timeZone: ZONE, hour: "2-digit", minute: "2-digit" });
}

/** This person's events that are not cancelled, oldest first. */
function standingEvents() {
  const waiting = outbox.get().map(event => ({ ...event, author: NAME }));
  const byId = new Map([...JSON.parse(facts().sent), ...waiting].map(event => [event.event_id, event]));
  for (const event of waiting) byId.delete(event.cancels);
  return [...byId.values()].filter(event => event.event !== "cancel");
}

const lastOwnEvent = () => standingEvents().findLast(event => event.author === NAME);

// Showing

function show() {
  const events = standingEvents();
  const reported = new Set(events.filter(isReport).map(event => event.task_id));
  const card = showCard(events, reported);
  if (card?.dataset.task !== shownTask) {
    shownTask = card?.dataset.task;
    edits = {};
    rest();
  }
  if (card) fillIn(card, events);
  for (const link of all("#route a")) {
    const task = link.hash.slice(1);
    link.closest("li").hidden = reported.has(task);
    link.closest("li").classList.toggle("next", task === shownTask);
  }
  showLastTap();
  showSignal();
  one("#refused").hidden = !refusals.get().length;
  one("#refused p").textContent = `${refusals.get().join(" ")} Tell the dispatcher.`;
}

/** Show the card of the next task, or what stands in for it. Returns that card, if there is one. */
function showCard(events, reported) {
  if (!one(".finished")) return undefined;
  const isAbsent = Boolean(one(".absence"));
  const isLeaving = outbox.get().some(tap => tap.event === "off_duty" && events.some(sameEventAs(tap)));
  // A report that has not been sent yet passes the tasks before it, as it will on the server.
  const lastWaiting = outbox.get().findLast(tap => isReport(tap) && events.some(sameEventAs(tap)));
  const passed = cards().indexOf(cardOf(lastWaiting?.task_id));
  const toDo = cards().filter(card => !reported.has(card.dataset.task));
  const inTurn = toDo.find(card => cards().indexOf(card) > passed || Date.parse(card.dataset.begins) > now());
  const next = toDo.find(card => card.dataset.task === chosenTask) ?? inTurn;
  const shown = isAbsent || isLeaving ? undefined : next;
  for (const card of cards()) card.hidden = card !== shown;
  one(".leaving").hidden = isAbsent || !isLeaving;
  one(".finished").hidden = isAbsent || isLeaving || Boolean(next);
  one("[data-action=leave]")?.toggleAttribute("hidden", isLeaving);
  return shown;
}

const sameEventAs = tap => event => event.event_id === tap.event_id;

/** Each count is the last one reported, plus what this stop is likely to add. The driver's own edits win. */
function fillIn(card, events) {
  for (const input of card.querySelectorAll("input[type=number]")) {
    const last = events.findLast(event => Number.isInteger(event[input.name]))?.[input.name];
    const isInTurn = last !== undefined && !chosenTask && "change" in input.dataset;
    const likely = isInTurn ? within(input, last + Number(input.dataset.change)) : input.defaultValue;
    input.value = edits[input.name] ?? likely;
  }
  card.elements.note.value = edits.note ?? "";
}

function within(input, number) {
  return Math.max(Number(input.min), Math.min(number, Number(input.max)));
}

function showLastTap() {
  const event = lastOwnEvent();
  one("#last-tap").hidden = !event || !one(".finished");
  if (event) one("#last-tap p").textContent = inWords(event);
}

function inWords(event) {
  const place = cardOf(event.task_id)?.dataset.place ?? "an earlier task";
  const load = Number.isInteger(event.load) ? `, ${event.load} on the van` : "";
  const words = {
    done: `Done: ${place}${load}`,
    skipped: `Could not: ${place}`,
    position: `Late: ${place} at ${clock(event.until ?? event.at)}`,
    off_duty: "Off duty",
  };
  return `${clock(event.at)} ${words[event.event]}`;
}

function showSignal() {
  const waiting = outbox.get().filter(tap => !storedTaps.has(tap.event_id)).length;
  const taps = waiting === 1 ? "1 tap" : `${waiting} taps`;
  let words = waiting ? `Sending ${taps}…` : "All taps are sent.";
  if (failure) {
    const kept = waiting ? `${taps} will be sent later.` : "You can go on tapping.";
    words = `${failure.message} This is your route as of ${clock(facts().now)}. ${kept}`;
  }
  one("#signal").textContent = failure?.status === 401 ? failure.message : words;
  one("#signal").classList.toggle("alarm", Boolean(failure));
  one("main").hidden = failure?.status === 401;
}

function rest() {
  restsUntil = performance.now() + MILLISECONDS_OF_REST;
  one("main").setAttribute("aria-disabled", "true");
  setTimeout(() => performance.now() >= restsUntil && one("main").removeAttribute("aria-disabled"),
    MILLISECONDS_OF_REST + 10);
}

// Tapping

function tap(fields) {
  if (performance.now() < restsUntil) return;
  outbox.set([...outbox.get(), { ...fields, event_id: newEventId(), at: new Date(now()).toISOString() }]);
  if (fields.event !== "position") chosenTask = null;
  delete edits.note;
  // Whoever taps has had the notice of a change before their eyes.
  acknowledge();
  rest();
  navigator.vibrate?.(40);
  show();
  scrollTo(0, 0);
  refreshNow();
}

/** The fields of a report that leaves the task undone, and so has none of the card's numbers. */
function undone(card) {
  return { task_id: card.dataset.task, station_id: card.dataset.origin, note: fieldsOf(card).note };
}

function acknowledge() {
  if (facts().date) seenPlan.set({ date: facts().date, version: facts().version });
  one("#change .notice")?.setAttribute("hidden", "");
}

const ACTIONS = {
  done({ form }) {
    if (!form.reportValidity()) return;
    tap({ event: "done", task_id: form.dataset.task, station_id: form.dataset.destination, ...fieldsOf(form) });
  },
  skip({ form }) {
    tap({ event: "skipped", ...undone(form) });
  },
  late({ form }) {
    const said = standingEvents().findLast(event => event.task_id === form.dataset.task && event.until);
    const expected = Math.max(now(), Date.parse(said?.until ?? form.dataset.begins));
    tap({ event: "position", ...undone(form), until: new Date(expected + MINUTES_LATE * 60000).toISOString() });
  },
  leave() {
    tap({ event: "off_duty", note: edits.note });
  },
  undo() {
    tap({ event: "cancel", cancels: lastOwnEvent().event_id });
  },
  count(button) {
    const input = one("input", button.parentElement);
    input.value = within(input, Math.round(Number(input.value)) + Number(button.dataset.by));
    edits[input.name] = input.value;
  },
  acknowledge() {
    acknowledge();
    rest();
    refreshNow();
  },
  dismiss() {
    refusals.set([]);
    rest();
    show();
  },
};

document.addEventListener("click", click => {
  const button = click.target.closest("[data-action]");
  const link = click.target.closest("#route a");
  if (button || link) click.preventDefault();
  if (button) ACTIONS[button.dataset.action](button);
  if (link) {
    chosenTask = link.hash.slice(1);
    show();
    scrollTo(0, 0);
  }
});
document.addEventListener("input", ({ target }) => {
  edits[target.name] = target.value;
});
document.addEventListener("keydown", press => {
  // The keyboard's "Go" ends the typing. It must not report the task as done.
  if (press.key === "Enter" && press.target.matches("input")) {
    press.preventDefault();
    press.target.blur();
  }
});

// Sending

// A stored tap stays in the outbox until the parts that show it have come.
const storedTaps = new Set();

function forget(isGone) {
  outbox.set(outbox.get().filter(tap => !isGone(tap)));
}

async function sendTaps() {
  for (const tap of outbox.get().filter(tap => !storedTaps.has(tap.event_id))) {
    try {
      await ask("api/events", tap);
      storedTaps.add(tap.event_id);
    } catch (error) {
      if (!error.isFinal) throw error;
      refusals.set([...refusals.get(), `${tap.cancels ? "Undo" : inWords(tap)}. ${error.message}`]);
      forget(sameEventAs(tap));
    }
  }
}

async function refresh() {
  try {
    await sendTaps();
    const html = await ask(`parts/crew?${new URLSearchParams(seenPlan.get())}`);
    showAnswer(html);
    forget(tap => storedTaps.has(tap.event_id));
    failure = null;
  } catch (error) {
    failure = error;
    if (error.status === 401) lastAnswer.set({ clockOffset: lastAnswer.get().clockOffset });
  }
  show();
}

function showAnswer(html) {
  const notice = one("#change").textContent.trim();
  showParts(html);
  lastAnswer.set({ html, at: facts().now, clockOffset: Date.parse(facts().now) - Date.now() });
  const newNotice = one("#change").textContent.trim();
  if (!newNotice) acknowledge();
  if (newNotice && newNotice !== notice) {
    rest();
    navigator.vibrate?.([200, 100, 200]);
  }
}

// A page that the service worker has kept is older than the last parts that came.
const last = lastAnswer.get();
if (last.html && Date.parse(last.at) > Date.parse(facts().now)) showParts(last.html);
if (last.clockOffset === undefined) lastAnswer.set({ clockOffset: Date.parse(facts().now) - Date.now() });
if (seenPlan.get().date === facts().date && seenPlan.get().version === facts().version) acknowledge();
show();
const refreshNow = keepRefreshing(refresh, () => {
  return failure && outbox.get().length ? SECONDS_BETWEEN_TRIES : SECONDS_BETWEEN_REFRESHES;
});
navigator.serviceWorker?.register(`${location.pathname}.js`, { scope: location.pathname }).catch(console.warn);

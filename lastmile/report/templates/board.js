// The dispatcher's board. A click on a station or a person opens its panel, whose forms post events.

const SECONDS_BETWEEN_REFRESHES = 5;
const SECONDS_WHILE_REPLANNING = 1;

const author = remembered("dispatcher's name", "");
const panel = one("#panel");
const view = { whole_log: false };
const map = new StationMap(one("#map"), openPanel);
let refreshedAt = Date.now();
let postedAt = 0;

const signed = fields => (author.get() ? { ...fields, author: author.get() } : fields);

function showMap() {
  map.show(one("#map-data").textContent);
}

async function refresh() {
  try {
    showParts(await ask(`parts/board?${new URLSearchParams(view)}`));
    showMap();
    refreshedAt = Date.now();
    one("#trouble").hidden = true;
  } catch (error) {
    const minutes = Math.floor((Date.now() - refreshedAt) / 60000);
    one("#trouble").textContent = `${error.message} The board has stood still for ${minutes} min, and tries again.`;
    one("#trouble").hidden = false;
    one("main").hidden = error.status === 401;
    if (error.status === 401) one("#trouble").textContent = error.message;
  }
}

function showPanel(html, fault = "") {
  if (html !== null) one(":scope > div", panel).innerHTML = html;
  one(":scope > .fault", panel).textContent = fault;
  one(":scope > .fault", panel).hidden = !fault;
  if (!panel.open) panel.showModal();
  panel.scrollTop = 0;
}

async function openPanel(kind, key) {
  try {
    showPanel(await ask(`parts/${kind}?${new URLSearchParams({ key })}`));
    const forms = all("details", panel);
    if (forms.length === 1) forms[0].open = true;
  } catch (error) {
    showPanel("", error.message);
  }
}

/** Post something. If that fails the panel says why, and keeps what was typed. */
async function post(path, fields, button) {
  button.disabled = true;
  try {
    await ask(path, signed(fields));
    postedAt = Date.now();
    panel.close();
    refreshNow();
  } catch (error) {
    showPanel(panel.open ? null : "", error.isFinal ? error.message : `${error.message} Try again.`);
  } finally {
    button.disabled = false;
  }
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  const { panel: kind, key, cancels, words, zoom } = button.dataset;
  if (kind) openPanel(kind, key);
  if (cancels && confirm(`Cancel this?\n${words}`)) post("api/events", { event: "cancel", cancels }, button);
  if (zoom) map.zoom(Number(zoom));
  if (button.id === "all-stations") map.showAll();
  if (button.id === "replan-now") {
    one("#replan").scrollIntoView({ block: "nearest" });
    post("api/replan", {}, button);
  }
  if (button.id === "whole-log") {
    view.whole_log = true;
    refreshNow();
  }
});

panel.addEventListener("submit", submit => {
  const form = submit.target;
  if (!form.matches(".event")) return;
  submit.preventDefault();
  // The id stays until the form is changed, so that a second try cannot store the event twice.
  form.dataset.eventId ||= newEventId();
  post("api/events", { ...fieldsOf(form), event_id: form.dataset.eventId }, one("button", form));
});
panel.addEventListener("input", ({ target }) => delete target.form.dataset.eventId);

document.addEventListener("change", ({ target }) => {
  if (target.id === "hour") {
    view.hour = target.value;
    refreshNow();
  }
});

one("#search").addEventListener("change", ({ target }) => {
  const station = target.value.trim() && map.find(target.value.trim());
  if (!station) return;
  target.value = "";
  openPanel("station", station.id);
});

one("#author").value = author.get();
one("#author").addEventListener("input", ({ target }) => author.set(target.value.trim()));

showMap();
const refreshNow = keepRefreshing(refresh, () => {
  const expectsAReplan = one("progress") || Date.now() - postedAt < SECONDS_BETWEEN_REFRESHES * 1000;
  return expectsAReplan ? SECONDS_WHILE_REPLANNING : SECONDS_BETWEEN_REFRESHES;
});

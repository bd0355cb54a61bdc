// A crew may be late, so what has just ended stays in view.
const GRACE_MINUTES = 30;
const minutesSince = part => (Date.now() - Date.parse(part.dataset.ends)) / 60000;
const shifts = [...document.querySelectorAll("article")];
const folds = !location.search.includes("all") && shifts.some(shift => minutesSince(shift) < GRACE_MINUTES);
for (const shift of shifts) {
  shift.hidden = folds && minutesSince(shift) >= GRACE_MINUTES;
  shift.querySelector(".over").hidden = minutesSince(shift) < 0;
  if (minutesSince(shift) >= GRACE_MINUTES) continue;
  for (const line of shift.querySelectorAll("li")) {
    // The clock does not tell how far a late crew has come, so all from the step and its heading on stays.
    if (line.matches(".late, .divider:has(+ .late)")) break;
    line.classList.toggle("past", minutesSince(line) > 0);
    line.hidden = folds && minutesSince(line) >= GRACE_MINUTES;
  }
  shift.querySelector(".earlier").hidden = !shift.querySelector("li[hidden]");
}
document.querySelector("article:has(.over[hidden]) .step:not(.past, .done, .skipped, .dropped)")?.classList.add("next");

// The board's map. Points are in Web Mercator, from 0 to 1 across the world, as map tiles are.

const TILE_PIXELS = 256;
const DEEPEST_TILES = 18;
const MARGIN = 44;
const SMALLEST_RADIUS = 3;
const RADIUS_FOR_A_NUMBER = 9;
const LARGEST_RADIUS = 12;
const REACH_OF_A_TAP = 24;
const LINE_HEIGHT = 14;

function project({ lat, lon }) {
  const y = Math.log(Math.tan(Math.PI / 4 + (lat * Math.PI) / 360));
  return { x: 0.5 + lon / 360, y: 0.5 - y / (2 * Math.PI) };
}

const distance = (first, second) => Math.hypot(first.x - second.x, first.y - second.y);
const boxAround = ({ x, y }, width, height) => ({ x, y, width, height });

function boxOfControl({ offsetLeft, offsetTop, offsetWidth, offsetHeight }) {
  return boxAround({ x: offsetLeft + offsetWidth / 2, y: offsetTop + offsetHeight / 2 }, offsetWidth, offsetHeight);
}

function overlap(first, second) {
  const overlapsAcross = 2 * Math.abs(first.x - second.x) < first.width + second.width;
  return overlapsAcross && 2 * Math.abs(first.y - second.y) < first.height + second.height;
}

const ruler = document.createElement("canvas").getContext("2d");

/** The text cut to so many letters, and its width in the page's font at a size such as "bold 13px". */
function fitted(text, letters, size) {
  const short = text.length > letters ? `${text.slice(0, letters - 1)}…` : text;
  ruler.font = `${size} ${getComputedStyle(document.body).fontFamily}`;
  return { short, width: ruler.measureText(short).width };
}

function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

/** Stations and crews, on streets if there is a tile server. `open` is called with what a click has hit. */
class StationMap {
  stations = [];
  crews = [];
  tiles = new Map();
  fingers = new Map();
  // The map shows all stations at any size, until the dispatcher moves it.
  wasMoved = false;

  constructor(element, open) {
    this.view = one(".view", element);
    this.tileAddress = element.dataset.tiles;
    this.open = open;
    new ResizeObserver(() => this.draw()).observe(this.view);
    this.view.addEventListener("wheel", event => this.onWheel(event), { passive: false });
    this.view.addEventListener("pointerdown", event => this.onPress(event));
    this.view.addEventListener("pointermove", event => this.onMove(event));
    this.view.addEventListener("pointerup", event => this.onRelease(event));
    this.view.addEventListener("pointercancel", event => this.fingers.delete(event.pointerId));
  }

  show(json) {
    if (json === this.json) return;
    this.json = json;
    const { stations, crews } = json ? JSON.parse(json) : { stations: [], crews: [] };
    this.stations = stations.map(station => ({ ...station, ...project(station) }));
    this.crews = crews;
    const gaps = this.stations.map(station => {
      return Math.min(...this.stations.map(other => distance(station, other) || Infinity));
    });
    this.usualGap = gaps.sort((first, second) => first - second)[Math.floor(gaps.length / 3)];
    this.draw();
  }

  /** Go to the station with this name or id, or else with this in its name. Returns it, if there is one. */
  find(text) {
    const found =
      this.stations.find(station => text === station.name || text === station.id) ??
      this.stations.find(station => station.name.toLowerCase().includes(text.toLowerCase()));
    if (found) this.moveTo(found, Math.max(this.scale, TILE_PIXELS * 2 ** 15));
    return found;
  }

  // Moving

  get middle() {
    return { x: this.view.clientWidth / 2, y: this.view.clientHeight / 2 };
  }

  onScreen(point) {
    const { middle, centre, scale } = this;
    return { x: middle.x + (point.x - centre.x) * scale, y: middle.y + (point.y - centre.y) * scale };
  }

  moveTo(centre, scale) {
    this.centre = centre;
    this.scale = scale;
    this.wasMoved = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  showAll() {
    this.wasMoved = false;
    this.draw();
  }

  fitAll() {
    // A station that is out of service may be listed anywhere, such as at a workshop far away.
    const open = this.stations.filter(station => station.condition !== "closed");
    const xs = (open.length ? open : this.stations).map(station => station.x);
    const ys = (open.length ? open : this.stations).map(station => station.y);
    const across = (this.view.clientWidth - 2 * MARGIN) / (Math.max(...xs) - Math.min(...xs));
    const down = (this.view.clientHeight - 2 * MARGIN) / (Math.max(...ys) - Math.min(...ys));
    this.centre = { x: (Math.min(...xs) + Math.max(...xs)) / 2, y: (Math.min(...ys) + Math.max(...ys)) / 2 };
    this.scale = Math.min(across, down, TILE_PIXELS * 2 ** 16);
  }

  /** Zoom by a factor, and keep in place what is at a point of the screen. */
  zoom(factor, at = this.middle) {
    if (!this.centre) return;
    const scale = Math.max(TILE_PIXELS * 2 ** 6, Math.min(this.scale * factor, TILE_PIXELS * 2 ** 20));
    const shift = 1 / this.scale - 1 / scale;
    const x = this.centre.x + (at.x - this.middle.x) * shift;
    const y = this.centre.y + (at.y - this.middle.y) * shift;
    this.moveTo({ x, y }, scale);
  }

  pointOf(event) {
    const corner = this.view.getBoundingClientRect();
    return { x: event.clientX - corner.left, y: event.clientY - corner.top };
  }

  onWheel(event) {
    event.preventDefault();
    this.zoom(2 ** (-event.deltaY / 300), this.pointOf(event));
  }

  onPress(event) {
    this.view.setPointerCapture(event.pointerId);
    this.fingers.set(event.pointerId, this.pointOf(event));
    this.pixelsDragged = this.fingers.size > 1 ? Infinity : 0;
  }

  onMove(event) {
    const from = this.fingers.get(event.pointerId);
    if (!from || !this.centre) return;
    const to = this.pointOf(event);
    const other = [...this.fingers.values()].find(finger => finger !== from);
    this.fingers.set(event.pointerId, to);
    this.pixelsDragged += distance(from, to);
    if (other) {
      this.zoom(distance(to, other) / (distance(from, other) || 1), other);
    } else {
      const x = this.centre.x - (to.x - from.x) / this.scale;
      const y = this.centre.y - (to.y - from.y) / this.scale;
      this.moveTo({ x, y }, this.scale);
    }
  }

  onRelease(event) {
    if (!this.fingers.delete(event.pointerId) || this.pixelsDragged > REACH_OF_A_TAP / 3) return;
    const point = this.pointOf(event);
    const [nearest] = this.targets.toSorted((first, second) => distance(first, point) - distance(second, point));
    if (nearest && distance(nearest, point) < REACH_OF_A_TAP) this.open(nearest.kind, nearest.key);
  }

  // Drawing

  draw() {
    const svg = one("svg", this.view);
    svg.replaceChildren();
    // What a click can hit, and the boxes that a label must not cover.
    this.targets = [];
    this.taken = all("#search, .zoom, .key", this.view.parentElement).map(boxOfControl);
    if (!this.stations.length || !this.view.clientWidth) return;
    if (!this.wasMoved) this.fitAll();
    if (this.tileAddress) this.drawTiles();

    const radius = Math.max(SMALLEST_RADIUS, Math.min(0.48 * this.usualGap * this.scale, LARGEST_RADIUS));
    const urgency = station => (station.condition ? 2 : Number(Boolean(station.risk)));
    const placed = this.stations.map(station => ({ ...station, ...this.onScreen(station) }));
    const byId = new Map(placed.map(station => [station.id, station]));
    const screen = boxAround(this.middle, this.view.clientWidth, this.view.clientHeight);
    const inView = placed.filter(station => overlap(boxAround(station, 2 * radius, 2 * radius), screen));
    inView.sort((first, second) => urgency(first) - urgency(second));

    const routes = this.crews.map(crew => this.route(crew, byId));
    const markers = inView.map(station => this.marker(station, radius));
    const crews = this.crews.flatMap(crew => this.crewMarker(crew, byId.get(crew.at)));
    // In a crowd, only stations that are in trouble get their names.
    const named = inView.filter(station => radius >= RADIUS_FOR_A_NUMBER || urgency(station) === 2).reverse();
    const labels = named.flatMap(station => this.label(station, radius));
    svg.append(...routes, ...markers, ...labels, ...crews.reverse());
  }

  drawTiles() {
    const level = Math.max(0, Math.min(Math.round(Math.log2(this.scale / TILE_PIXELS)), DEEPEST_TILES));
    const count = 2 ** level;
    const size = this.scale / count;
    const origin = this.onScreen({ x: 0, y: 0 });
    const wanted = new Map();
    for (let x = Math.floor(-origin.x / size); origin.x + x * size < this.view.clientWidth; x++) {
      for (let y = Math.floor(-origin.y / size); origin.y + y * size < this.view.clientHeight; y++) {
        if (x < 0 || y < 0 || x >= count || y >= count) continue;
        const address = this.tileAddress.replace("{z}", level).replace("{x}", x).replace("{y}", y);
        const tile = this.tiles.get(address) ?? this.newTile(address);
        tile.style.cssText = `left: ${origin.x + x * size}px; top: ${origin.y + y * size}px; width: ${size + 0.5}px`;
        wanted.set(address, tile);
      }
    }
    this.tiles = wanted;
    one(".streets", this.view).replaceChildren(...wanted.values());
  }

  newTile(address) {
    const tile = new Image();
    // Public tile servers ask for a referrer. They get the site's name, and never the path with its secret.
    tile.referrerPolicy = "origin";
    tile.alt = "";
    tile.src = address;
    return tile;
  }

  marker(station, usualRadius) {
    const { x, y, condition, risk } = station;
    const radius = Math.max(usualRadius, condition ? 5.5 : risk ? 4.5 : 0);
    const group = shape("g", { class: `station ${condition || (risk ? `risk-${risk}` : "")}` });
    // Full is square and empty is round, for those who cannot tell the colours apart.
    const rounding = (condition || risk) === "full" ? 1 : radius;
    group.append(shape("title", {}, `${station.name}: ${station.vehicles ?? "not counted"}`));
    group.append(shape("rect", { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, rx: rounding }));
    if (radius >= RADIUS_FOR_A_NUMBER) group.append(shape("text", { x, y }, station.vehicles ?? "?"));
    this.targets.push({ x, y, kind: "station", key: station.id });
    this.taken.push(boxAround(station, 2 * radius, 2 * radius));
    return group;
  }

  route(crew, byId) {
    const stations = [crew.at, ...crew.ahead].flatMap(id => byId.get(id) ?? []);
    return shape("polyline", { class: "route", points: stations.map(({ x, y }) => `${x},${y}`).join(" ") });
  }

  /** A flag above the crew's station. Flags that would overlap are stacked. */
  crewMarker(crew, station) {
    if (!station) return [];
    const name = fitted(crew.name, 14, "bold 13px");
    const box = boxAround({ x: station.x, y: station.y - 26 }, name.width + 14, 22);
    const flags = this.targets.filter(target => target.kind === "person");
    while (flags.some(flag => overlap(flag, box))) box.y -= box.height + 1;
    const { x, y, width, height } = box;
    const group = shape("g", { class: `crew ${crew.state}` });
    group.append(shape("line", { x1: x, y1: y + height / 2, x2: x, y2: y + height / 2 + 7 }));
    group.append(shape("rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 5 }));
    group.append(shape("text", { x, y }, name.short));
    this.targets.push({ ...box, kind: "person", key: crew.name });
    this.taken.push(box);
    return [group];
  }

  /** The station's name, on the first side where it is in view and covers nothing. */
  label(station, radius) {
    const { short, width } = fitted(station.name, 28, "11px");
    const gap = Math.max(radius, 5.5) + 2;
    const across = gap + width / 2;
    const down = gap + LINE_HEIGHT / 2;
    const boxes = [[across, 0], [-across, 0], [0, down], [0, -down]].map(([right, below]) => {
      return boxAround({ x: station.x + right, y: station.y + below }, width, LINE_HEIGHT);
    });
    const isInView = box => box.x > width / 2 && box.x < this.view.clientWidth - width / 2;
    const free = boxes.find(box => isInView(box) && !this.taken.some(other => overlap(box, other)));
    if (!free) return [];
    this.taken.push(free);
    return [shape("text", { class: "name", x: free.x, y: free.y }, short)];
  }
}

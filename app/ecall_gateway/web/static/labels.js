// Names on the map. Leaflet takes a string for HTML, so every label is given as an element.

/** @import { Label, Locality, Tile } from "./roads.js" */

const MOST = 110;
// The same name is not repeated within this.
const REPEAT_PX = 230;
// These stand to the right of their point, and the others on it.
const BESIDE = ["locality", "map-label"];
const RANKS = ["map-label", "ref motorway", "ref trunk", "ref primary", "junction", "locality"];

/** @param {string} content */
export function text(content) {
  const span = document.createElement("span");
  span.textContent = content;
  return span;
}

/**
 * @param {L.LatLngTuple} position
 * @param {string} content
 * @param {string} className
 * @param {L.LayerGroup} layer
 */
function label(position, content, className, layer, slope = 0) {
  const html = text(content);
  html.style.rotate = `${slope}deg`;
  const size = className === "locality" ? 6 : 0;
  L.marker(position, { icon: L.divIcon({ html, className, iconSize: [size, size] }), interactive: false, keyboard: false }).addTo(layer);
}

/**
 * Points along its text, to tell whether two labels touch.
 * @param {L.Point} at
 * @param {Label} label
 */
function footprint(at, [kind, content, , , slope]) {
  const half = content.length * 3.8 + 4;
  const [start, angle] = [BESIDE.includes(kind) ? 20 : -half, (slope * Math.PI) / 180];
  const steps = Array.from({ length: Math.ceil(half / 6) + 1 }, (_, step) => start + step * 12);
  return steps.map((along) => at.add([along * Math.cos(angle), along * Math.sin(angle)]));
}

/**
 * The most important first, and none on top of another or of a crash.
 * @param {L.Map} map
 * @param {L.LayerGroup} layer
 * @param {{ marks: { position: L.LatLngTuple, label: string }[], localities: Locality[], tiles: Tile[], keepClear: L.LatLngTuple[] }} known
 */
export function drawLabels(map, layer, { marks, localities, tiles, keepClear }) {
  layer.clearLayers();
  const view = map.getBounds();
  const inView = [...localities, ...tiles.flatMap((tile) => tile.localities)].filter(([, lat, lon]) => view.contains([lat, lon]));
  const places = inView.slice(0, map.getZoom() < 9 ? 45 : 70).map(([name, lat, lon]) => /** @type {Label} */ (["locality", name, lat, lon, 0]));
  /** @param {Label} label On a map of the country, towns matter more than road numbers. */
  const rank = ([kind]) => (kind === "locality" && map.getZoom() < 11 ? 0.5 : (RANKS.indexOf(kind) + 100) % 100);
  /** @type {L.Point[]} */
  const taken = [];
  const clear = keepClear.flatMap((position) => [-8, 8].map((dx) => map.latLngToContainerPoint(position).add([dx, 0])));
  /** @type {{ content: string, at: L.Point }[]} */
  const drawn = [];
  const own = marks.map(({ position, label }) => /** @type {Label} */ (["map-label", label, position[0], position[1], 0]));
  for (const each of [...own, ...places, ...tiles.flatMap((tile) => tile.labels)].sort((a, b) => rank(a) - rank(b))) {
    const [kind, content, lat, lon, slope] = each;
    const at = map.latLngToContainerPoint([lat, lon]);
    const repeats = drawn.some((other) => other.content === content && other.at.distanceTo(at) < REPEAT_PX);
    if (!view.contains([lat, lon]) || repeats) continue;
    const points = footprint(at, each);
    // Another crash on the same spot still needs its name.
    const avoided = kind === "map-label" ? taken : [...clear, ...taken];
    if (points.some((point) => avoided.some((other) => Math.abs(other.x - point.x) < 16 && Math.abs(other.y - point.y) < 20))) continue;
    taken.push(...points);
    label([lat, lon], content, BESIDE.includes(kind) ? kind : `map-name ${kind}`, layer, slope);
    if (drawn.push({ content, at }) >= MOST) break;
  }
}

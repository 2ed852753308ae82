// One Leaflet map, moved into whichever sheet is on screen.

import { drawLabels, text } from "./labels.js";
import { roadLayer } from "./roads.js";

/** @import { Locality } from "./roads.js" */

/**
 * What console/map_data.py gives a sheet.
 * @typedef {{ position: L.LatLngTuple, label: string }} Mark
 * @typedef {{ position: L.LatLngTuple, trusted: boolean, heading: number | null, radius: number | null,
 *   trail: L.LatLngTuple[], msd: L.LatLngTuple | null, lastTrusted: Mark | null,
 *   label: string | null, nearby: Mark[] }} Vehicle
 * @typedef {{ version: string, credit: string, isExample: boolean }} Base
 * @typedef {Base & (Vehicle | { position?: null }) & { area?: GeoJSON.Geometry,
 *   otherArea?: GeoJSON.Geometry, reach?: number | null,
 *   best?: L.LatLngTuple | null, areaLeads?: boolean, isOpenRoad?: boolean, overview?: L.LatLngTuple[] }} Drawing
 * @typedef {[id: number, name: string, lat: number, lon: number, isAlerting: boolean]} Pin
 */

const element = /** @type {HTMLElement} */ (document.getElementById("map"));
// From this zoom on, the tiles have the exact borders, and the country's outline is too coarse.
const CLOSE_ZOOM = 11;
const PINS_EVERY_MS = 1500;
const PILE_UP_PX = 26;
// Zooming in would not part cases that are this close.
const SAME_SPOT_M = 40;
/** @type {L.Map} */
let map;
/** @type {Record<"drawing" | "labels" | "country" | "pins", L.FeatureGroup>} */
let layers;
/** @type {string} */
let shown;
/** @type {Drawing} */
let data;
/** @type {Locality[]} */
let localities = [];
/** @type {Pin[]} */
let pins = [];
/** @type {ReturnType<typeof roadLayer> | null} */
let roads = null;
let [credit, labelsDue, pinsDue] = ["", false, false];

function drawLabelsNow() {
  labelsDue = false;
  const keepClear = data.position ? [data.position] : [];
  drawLabels(map, layers.labels, { marks: data.position ? marksOf(data) : [], localities, tiles: roads?.tiles() ?? [], keepClear });
}

function redrawLabels() {
  if (labelsDue) return;
  labelsDue = true;
  setTimeout(drawLabelsNow, 30);
}

function afterMoving() {
  element.classList.toggle("close", roads !== null && map.getZoom() >= CLOSE_ZOOM);
  redrawLabels();
  drawPins();
}

/** @param {string} version */
async function drawCountry(version) {
  const answer = await fetch(`/console/base-map.json?v=${version}`).catch(() => null);
  if (!answer?.ok || answer.redirected) return void setTimeout(() => drawCountry(data.version), 10000);
  const base = await answer.json();
  const style = { color: "#9a7bb8", weight: 1.5, dashArray: "1 4", fillColor: "#f8f6ee", fillOpacity: 1, interactive: false, pane: "country" };
  layers.country.clearLayers();
  for (const rings of base.counties) L.polygon(rings, style).addTo(layers.country);
  localities = base.localities;
  redrawLabels();
}

/** Draws the base map. It runs again when another map has been imported. */
function drawBase() {
  map.attributionControl.removeAttribution(credit);
  credit = text(data.credit).innerHTML;
  map.attributionControl.addAttribution(credit);
  element.classList.toggle("example", data.isExample);
  if (element.dataset.tiles) return;
  roads?.layer.remove();
  roads = data.version ? roadLayer(data.version, redrawLabels) : null;
  roads?.layer.addTo(map);
  drawCountry(data.version);
}

function create() {
  map = L.map(element, { scrollWheelZoom: true, maxZoom: 18, zoomControl: false, zoomAnimation: false, fadeAnimation: false });
  L.control.zoom({ zoomInTitle: element.dataset.zoomIn, zoomOutTitle: element.dataset.zoomOut }).addTo(map);
  map.attributionControl.setPrefix(false);
  map.createPane("country").style.zIndex = "150";
  L.control.scale({ imperial: false, position: "topleft" }).addTo(map);
  const group = () => L.featureGroup().addTo(map);
  layers = { country: group(), labels: group(), drawing: group(), pins: group() };
  map.setView([0, 0], 2).on("moveend", afterMoving);
  new ResizeObserver(() => map.invalidateSize()).observe(element);
  if (element.dataset.tiles) L.tileLayer(element.dataset.tiles).addTo(map);
}

/** Cases that would cover each other become one mark with their number, which zooms in or offers them. */
function drawPins() {
  layers.pins.clearLayers();
  /** @type {{ at: L.Point, members: Pin[] }[]} */
  const groups = [];
  for (const pin of data.overview ? pins : []) {
    const at = map.latLngToContainerPoint([pin[2], pin[3]]);
    const group = groups.find((other) => other.at.distanceTo(at) < PILE_UP_PX);
    group ? group.members.push(pin) : groups.push({ at, members: [pin] });
  }
  for (const { members } of groups) {
    const [id, name, lat, lon] = members.find((pin) => pin[4]) ?? members[0];
    const link = document.createElement("a");
    link.textContent = members.length > 1 ? String(members.length) : name;
    if (members.length === 1) [link.href, link.dataset.sheet] = [`/console/cases/${id}`, ""];
    const className = `pin ${members.some((pin) => pin[4]) ? "alerting" : ""} ${members.length > 1 ? "several" : ""}`;
    const marker = L.marker([lat, lon], { icon: L.divIcon({ html: link, className, iconSize: [14, 14] }), keyboard: false, zIndexOffset: 999 });
    const around = L.latLngBounds(members.map((pin) => [pin[2], pin[3]]));
    const isOneSpot = around.getSouthWest().distanceTo(around.getNorthEast()) < SAME_SPOT_M || map.getZoom() === map.getMaxZoom();
    marker.addTo(layers.pins).on("click", () => {
      if (members.length === 1) link.click();
      else if (isOneSpot) offerChoice(members);
      else map.fitBounds(around.pad(0.5), { animate: false });
    });
  }
}

/** @param {[id: number, name: string, ...rest: unknown[]]} case_ */
function linkTo([id, name]) {
  const link = Object.assign(document.createElement("a"), { href: `/console/cases/${id}`, textContent: name });
  link.dataset.sheet = "";
  return link;
}

/** @param {Pin[]} members The choice belongs to the map, so that it outlasts a redrawing of the pins. */
function offerChoice(members) {
  const list = Object.assign(document.createElement("div"), { className: "choices" });
  list.append(...members.map((pin) => Object.assign(linkTo(pin), { className: pin[4] ? "hot" : "" })));
  L.popup({ maxHeight: 240 }).setLatLng([members[0][2], members[0][3]]).setContent(list).openOn(map);
}

/**
 * @param {string} id
 * @param {number} count
 */
function showCount(id, count) {
  const notice = document.getElementById(id);
  notice?.toggleAttribute("hidden", !count);
  notice?.querySelector("b")?.replaceChildren(String(count));
  return notice;
}

async function fetchPins({ isOpening = false } = {}) {
  const answer = await fetch("/console/map/cases.json?whole").catch(() => null);
  if (!answer?.ok || answer.redirected) return casesChanged();
  const before = new Set(pins.map(([id]) => id));
  const whole = await answer.json();
  pins = whole.pins;
  showCount("off-the-map", whole.leftOut);
  showCount("unplaced", whole.unplaced.length)?.lastElementChild?.replaceChildren(...whole.unplaced.map(linkTo));
  // No open case stays out of sight, whatever its position.
  if (data.overview && pins.some(([id, , lat, lon]) => (isOpening || !before.has(id)) && !map.getBounds().contains([lat, lon]))) frame();
  drawPins();
}

export function casesChanged() {
  if (pinsDue || !data?.overview || !element.isConnected) return;
  pinsDue = true;
  setTimeout(() => {
    pinsDue = false;
    fetchPins();
  }, PINS_EVERY_MS);
}

/** @param {Vehicle} data */
function drawVehicle(data) {
  const { drawing } = layers;
  const path = [...data.trail].reverse().concat([data.position]);
  L.polyline(path, { color: "#b3141c", weight: 3, className: "trail" }).addTo(drawing);
  data.trail.forEach((point, index) => {
    L.circleMarker(point, { radius: 4, color: "#b3141c" }).bindTooltip(text(`N${index + 1}`)).addTo(drawing);
  });
  if (data.radius) L.circle(data.position, { radius: data.radius, color: "#b3141c", weight: 1 }).addTo(drawing);
  const arrow = document.createElement("div");
  arrow.style.rotate = `${data.heading ?? 0}deg`;
  const className = `vehicle ${data.heading === null ? "no-heading" : ""} ${data.trusted ? "" : "untrusted"}`;
  const marker = L.marker(data.position, { icon: L.divIcon({ html: arrow, className, iconSize: [34, 34] }), zIndexOffset: 999 });
  marker.addTo(drawing);
  if (data.label) marker.bindPopup(text(data.label));
  for (const other of marksOf(data)) {
    L.circleMarker(other.position, { radius: 6, color: "#16202b" }).bindTooltip(text(other.label)).addTo(drawing);
  }
}

/** @param {Vehicle} data */
function marksOf({ lastTrusted, msd, nearby }) {
  return [lastTrusted, msd && { position: msd, label: "MSD" }, ...nearby].filter((mark) => mark !== null);
}

/** @param {GeoJSON.Geometry | undefined} area @param {L.PathOptions} look */
function drawArea(area, look) {
  const style = { weight: 2, interactive: false, ...look };
  if (!area) return;
  const drawn = L.geoJSON(area, { style, pointToLayer: (_, at) => L.circleMarker(at, { radius: 8 }) }).addTo(layers.drawing);
  // A handset's circle can be smaller than a pixel.
  const box = drawn.getBounds();
  if (box.getSouthWest().distanceTo(box.getNorthEast()) < 400) {
    L.circleMarker(box.getCenter(), { ...style, radius: 6, fillOpacity: 0.9, className: "fix-dot" }).addTo(layers.drawing);
  }
}

function frame() {
  // Between whole zooms the country would be cut off, or fill half of the pane.
  map.options.zoomSnap = data.overview ? 0.25 : 1;
  if (data.overview) {
    const positions = pins.map(([, , lat, lon]) => /** @type {L.LatLngTuple} */ ([lat, lon]));
    return void map.fitBounds([...data.overview, ...positions], { animate: false, padding: [12, 12] });
  }
  // The vehicle's own position may be far from the fix that has replaced it.
  const view = data.areaLeads ? L.geoJSON(data.area).getBounds() : layers.drawing.getBounds();
  const crowded = data.position && data.nearby.length > 0;
  const across = element.dataset.tiles ? 600 : data.reach !== null ? Math.max(3000, (data.reach ?? 0) * 2.4) : data.isOpenRoad && !crowded ? 1400 : 450;
  map.fitBounds(view.extend(L.latLng(data.best ?? view.getCenter()).toBounds(across)), { animate: false });
}

/** @param {HTMLElement | null} slot */
export function showMap(slot) {
  if (!slot) return;
  if (element.parentElement !== slot) slot.append(element);
  element.hidden = false;
  if (!map) create();
  map.invalidateSize();
  // An unchanged drawing is not drawn again, so the dispatcher's own zoom stays.
  if (shown !== slot.dataset.map) {
    const before = data?.version;
    shown = /** @type {string} */ (slot.dataset.map);
    data = JSON.parse(shown);
    map.closePopup();
    layers.drawing.clearLayers();
    drawArea(data.otherArea, { color: "#555", dashArray: "6 6", fillOpacity: 0.05, className: "other-area" });
    drawArea(data.area, { color: "#0b57a4", fillOpacity: 0.15, className: "network-area" });
    if (data.position) drawVehicle(data);
    frame();
    if (data.version !== before) drawBase();
    afterMoving();
  }
  if (data.overview) fetchPins({ isOpening: true });
}

// A browser prints at once and waits for no tile. So the zoom stays, and the smaller map is centred on the crash.
addEventListener("beforeprint", () => {
  if (!map || !element.isConnected) return;
  const before = map.getCenter();
  const drawn = layers.drawing.getBounds();
  element.classList.add("printing");
  map.invalidateSize({ animate: false });
  map.setView(data.best ?? (drawn.isValid() ? drawn.getCenter() : before), map.getZoom(), { animate: false });
  drawLabelsNow();
  const restore = () => {
    element.classList.remove("printing");
    map.invalidateSize({ animate: false }).setView(before, map.getZoom(), { animate: false });
  };
  addEventListener("afterprint", restore, { once: true });
});

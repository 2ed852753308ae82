// One Leaflet map, moved into whichever sheet is on screen. Leaflet takes a string for HTML,
// so every label is given as an element.

/**
 * What console/map_data.py gives a sheet.
 * @typedef {{ position: L.LatLngTuple, label: string }} Mark
 * @typedef {{ position: L.LatLngTuple, trusted: boolean, heading: number | null, radius: number | null,
 *   trail: L.LatLngTuple[], msd: L.LatLngTuple | null, lastTrusted: Mark | null,
 *   label: string | null, nearby: Mark[] }} Vehicle
 * @typedef {(Vehicle | { position?: null }) & { area?: GeoJSON.Geometry, reach?: number | null }} Drawing
 */

const element = /** @type {HTMLElement} */ (document.getElementById("map"));
/** @type {L.Map} */
let map;
/** @type {L.FeatureGroup} */
let drawing;
/** @type {L.LayerGroup} */
let labels;
/** @type {string} */
let shown;
/** @type {[name: string, lat: number, lon: number][]} */
let localities = [];

/** @param {string} content */
function text(content) {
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
function label(position, content, className, layer, size = 0) {
  const icon = L.divIcon({ html: text(content), className, iconSize: [size, size] });
  L.marker(position, { icon, interactive: false, keyboard: false }).addTo(layer);
}

function drawLocalities() {
  labels.clearLayers();
  const view = map.getBounds();
  /** @type {L.Point[]} */
  const taken = [];
  for (const [name, lat, lon] of localities) {
    if (!view.contains([lat, lon])) continue;
    const at = map.latLngToContainerPoint([lat, lon]);
    if (taken.some((other) => Math.abs(other.x - at.x) < 110 && Math.abs(other.y - at.y) < 24)) continue;
    label([lat, lon], name, "locality", labels, 6);
    if (taken.push(at) >= 60) break;
  }
}

async function drawBase() {
  const base = await (await fetch("/console/base-map.json")).json();
  const style = { color: "#8794a3", weight: 1.5, fillColor: "#f8f6ee", fillOpacity: 1, interactive: false, pane: "tilePane" };
  for (const rings of base.counties) L.polygon(rings, style).addTo(map);
  localities = base.localities;
  drawLocalities();
}

function create() {
  map = L.map(element, { scrollWheelZoom: true, maxZoom: 18, zoomAnimation: false });
  map.attributionControl.setPrefix(false).addAttribution(text(element.dataset.credit ?? "").innerHTML);
  L.control.scale({ imperial: false }).addTo(map);
  [labels, drawing] = [L.layerGroup().addTo(map), L.featureGroup().addTo(map)];
  map.setView([0, 0], 2).on("moveend", drawLocalities);
  new ResizeObserver(() => map.invalidateSize()).observe(element);
  if (element.dataset.tiles) L.tileLayer(element.dataset.tiles).addTo(map);
  else drawBase().catch(() => setTimeout(drawBase, 10000));
}

/** @param {Vehicle} data */
function drawVehicle(data) {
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
  for (const other of [...data.nearby, data.msd && { position: data.msd, label: "MSD" }, data.lastTrusted]) {
    if (!other) continue;
    L.circleMarker(other.position, { radius: 6, color: "#16202b" }).addTo(drawing);
    label(other.position, other.label, "map-label", drawing);
  }
}

/** @param {HTMLElement | null} slot */
export function showMap(slot) {
  if (!slot) return;
  slot.append(element);
  element.hidden = false;
  if (!map) create();
  map.invalidateSize();
  // The same drawing again keeps the dispatcher's own zoom.
  if (shown === slot.dataset.map) return;
  shown = /** @type {string} */ (slot.dataset.map);
  /** @type {Drawing} */
  const data = JSON.parse(shown);
  drawing.clearLayers();
  if (data.area) {
    const style = { color: "#0b57a4", weight: 2, fillOpacity: 0.15, className: "network-area", interactive: false };
    L.geoJSON(data.area, { style, pointToLayer: (_, at) => L.circleMarker(at, { radius: 8 }) }).addTo(drawing);
  }
  if (data.position) drawVehicle(data);
  const view = drawing.getBounds();
  // With no roads to go by, the nearest locality must be in view.
  const across = element.dataset.tiles ? 600 : Math.max(3000, (data.reach ?? 0) * 2.4);
  map.fitBounds(view.extend(L.latLng(data.position ?? view.getCenter()).toBounds(across)), { animate: false });
}

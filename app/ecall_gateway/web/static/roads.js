// The imported map's tiles, as services/map/picture.py makes them, painted on canvases.

/**
 * @typedef {[name: string, lat: number, lon: number]} Locality
 * @typedef {[kind: string, text: string, lat: number, lon: number, slope: number]} Label
 * @typedef {{ lines: Record<string, number[][]>, waters: number[][][], labels: Label[], localities: Locality[] }} Tile
 */

const TILE_PX = 512;
const WATER = "#a9cbe8";
/**
 * From the bottom up. None is red, which is the crash's alone.
 * @type {[kind: string, width: number, colour: string, edge?: string][]}
 */
const STROKES = [
  ["stream", 1.5, WATER],
  ["river", 5, WATER],
  ["rail", 1.5, "#77777d"],
  ["track", 2, "#fff", "#cfc9ba"],
  ["street", 4.5, "#fff", "#b9b4a6"],
  ["tertiary", 5.5, "#fff", "#9b968a"],
  ["secondary", 6, "#fbf3b5", "#a69c4d"],
  ["primary", 7, "#fbd08b", "#b07f2c"],
  ["trunk", 6, "#9fd8b0", "#2f7d4a"],
  ["motorway", 6, "#6cc38a", "#17653a"],
];

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {number[][]} lines
 */
function trace(pen, lines) {
  pen.beginPath();
  for (const line of lines) {
    pen.moveTo(line[0], line[1]);
    for (let index = 2; index < line.length; index += 2) pen.lineTo(line[index], line[index + 1]);
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Tile} tile
 * @param {number} zoom
 */
function paint(canvas, tile, zoom) {
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const scale = Math.max(0.3, 1.35 ** (zoom - 16));
  pen.scale(canvas.width / TILE_PX, canvas.width / TILE_PX);
  [pen.lineCap, pen.lineJoin, pen.fillStyle] = ["round", "round", WATER];
  for (const rings of tile.waters) {
    trace(pen, rings);
    pen.fill("evenodd");
  }
  /** @type {(kind: string, width: number, colour: string) => void} */
  const stroke = (kind, width, colour) => {
    trace(pen, tile.lines[kind] ?? []);
    [pen.lineWidth, pen.strokeStyle] = [width, colour];
    pen.stroke();
  };
  // Dotted and violet, so that nobody takes it for a road.
  pen.setLineDash([1, 6]);
  stroke("border", 2.5, "#9a7bb8");
  pen.setLineDash([]);
  for (const [kind, width, colour, edge] of STROKES) {
    for (const [name, wide] of /** @type {const} */ ([[`${kind}_link`, width * scale * 0.6], [kind, width * scale]])) {
      if (edge) stroke(name, wide + (zoom < 11 ? 0.6 : 1.6), edge);
      stroke(name, wide, colour);
    }
  }
}

/**
 * @param {string} version
 * @param {() => void} onChange
 * @returns {{ layer: L.GridLayer, tiles: () => Tile[] }} The tiles are those on screen.
 */
export function roadLayer(version, onChange) {
  /** @type {Map<HTMLElement, Tile>} */
  const shown = new Map();
  const Layer = L.GridLayer.extend({
    /**
     * @param {L.Coords} at
     * @param {L.DoneCallback} done
     */
    createTile(at, done) {
      const canvas = document.createElement("canvas");
      canvas.width = canvas.height = Math.round(TILE_PX * Math.min(2, devicePixelRatio));
      const load = async () => {
        const answer = await fetch(`/console/map/${at.z}/${at.x}/${at.y}.json?v=${version}`).catch(() => null);
        if (!canvas.isConnected) return;
        if (!answer || answer.status >= 500) return void setTimeout(load, 5000);
        if (answer.ok && !answer.redirected) {
          const tile = await answer.json();
          paint(canvas, tile, at.z);
          if (canvas.isConnected) shown.set(canvas, tile);
          onChange();
        }
        done(undefined, canvas);
      };
      load();
      return canvas;
    },
  });
  const layer = new /** @type {typeof L.GridLayer} */ (Layer)({ tileSize: TILE_PX, minZoom: 1, noWrap: true });
  layer.on("tileunload", (event) => shown.delete(event.tile));
  return { layer, tiles: () => [...shown.values()] };
}

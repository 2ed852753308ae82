// Each sound is a looping buffer, so it repeats without any timer, also in a background tab.

const PATTERNS = {
  // [start, length, hertz], and the period of the loop, in seconds.
  alert: { period: 1.6, tones: [[0, 0.18, 988], [0.22, 0.18, 740], [0.44, 0.18, 988], [0.66, 0.18, 740]] },
  reminder: { period: 12, tones: [[0, 0.2, 523], [0.3, 0.3, 659]], volume: 0.2 },
  fault: { period: 5, tones: [[0, 0.35, 330], [0.45, 0.5, 247]] },
};

const context = new AudioContext();
/** @typedef {keyof typeof PATTERNS} Pattern */
/** @type {{ name: Pattern, source: AudioBufferSourceNode } | null} */
let playing = null;

/**
 * @param {Pattern} name
 * @param {boolean} loop
 */
function start(name, loop) {
  const { period, tones, volume } = { volume: 0.6, ...PATTERNS[name] };
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, Math.round(period * rate), rate);
  const samples = buffer.getChannelData(0);
  for (const [from, length, hertz] of tones) {
    for (let i = 0; i < length * rate; i++) {
      const fade = Math.min(1, i / 200, (length * rate - i) / 200);
      samples[Math.round(from * rate) + i] = volume * fade * Math.sin((2 * Math.PI * hertz * i) / rate);
    }
  }
  const source = new AudioBufferSourceNode(context, { buffer, loop });
  source.connect(context.destination);
  source.start();
  return source;
}

/** @param {Pattern | undefined} name */
export function play(name) {
  if (name === playing?.name) return;
  playing?.source.stop();
  playing = name ? { name, source: start(name, true) } : null;
}

export const test = () => start("alert", false);
export const blocked = () => context.state !== "running";

/** @param {() => void} onChange */
export function watch(onChange) {
  context.addEventListener("statechange", onChange);
  for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => context.resume(), true);
}

import { escaped } from "../engine/util/markup.ts";
import { median, type Result } from "./rounds.ts";

const ROW = 24, LABELS = 350, PLOT = 440, TOP = 44;
/** The axis is logarithmic, so that half and double lie equally far from even. */
const TICKS = [0.25, 0.5, 1, 2, 4, 8, 16];
const STYLE = "text{font:13px system-ui,sans-serif;fill:#24292f}";

function x(ratio: number): number {
  const share = (Math.log2(ratio) - Math.log2(TICKS[0])) / (TICKS.length - 1);
  return Math.round(LABELS + PLOT * Math.min(Math.max(share, 0), 1));
}

function element(name: string, attributes: Record<string, string | number>, text = ""): string {
  const list = Object.entries(attributes).map(([key, value]) => ` ${key}="${value}"`).join("");
  return `<${name}${list}>${escaped(text)}</${name}>\n`;
}

function row({ work, to, ratios }: Result, y: number): string {
  const ratio = median(ratios), ends = [x(1), x(ratio)].sort((a, b) => a - b);
  const fill = ratio < 1 ? "#d9822b" : "#2a9d7c";
  const spread = { x1: x(ratios[0]), x2: x(ratios.at(-1)!), y1: y, y2: y };
  return element("text", { x: 12, y: y + 4 }, `${work} / ${to}`) +
    element("rect", { x: ends[0], y: y - 7, width: ends[1] - ends[0], height: 14, fill }) +
    element("line", { ...spread, stroke: "#24292f", "stroke-width": 1.5 }) +
    element("text", { x: LABELS + PLOT + 12, y: y + 4 }, ratio.toFixed(2));
}

/** The ratios as an SVG picture. */
export function chart(results: Result[]): string {
  const width = LABELS + PLOT + 60, bottom = TOP + results.length * ROW, height = bottom + 30;
  const grid = TICKS.map((tick) =>
    element("line", { x1: x(tick), x2: x(tick), y1: TOP - 10, y2: bottom, stroke: "#d8dee4" }) +
    element("text", { x: x(tick), y: bottom + 18, "text-anchor": "middle" }, `${tick}×`)
  );
  const legend = "Our rate over the other's. Bar: median. Dark line: all rounds.";
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}">\n` +
    element("style", {}, STYLE) + element("rect", { width, height, fill: "#fff" }) +
    element("text", { x: 12, y: 20 }, legend) + grid.join("") +
    results.map((result, i) => row(result, TOP + (i + 0.5) * ROW)).join("") + "</svg>\n";
}

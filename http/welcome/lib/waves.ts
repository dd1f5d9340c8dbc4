import { type Colour, mosaic } from "./mosaic.ts";

const FRAMES = 60;
const made: Uint8Array[] = [];

/** One JPEG of a looping film. Each is made once, however many people watch. */
export function frame(number: number): Uint8Array {
  const index = number % FRAMES, turn = index / FRAMES * 2 * Math.PI;
  return made[index] ??= mosaic(32, 32, (x, y): Colour => {
    const height = Math.sin(Math.hypot(x - 10, y - 12) / 2 - 2 * turn) +
      Math.sin((x + y) / 5 + turn);
    return [140 + 40 * height, 124 - 4 * height, 100 + 4 * height];
  });
}

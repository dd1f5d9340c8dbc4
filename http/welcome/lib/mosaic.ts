/** Brightness, blueness and redness (YCbCr), each from 0 to 255. */
export type Colour = [number, number, number];

const word = (value: number): number[] => [value >> 8, value & 255];

function segment(marker: number, ...body: number[]): number[] {
  return [0xff, marker, ...word(body.length + 2), ...body];
}

/** A Huffman table in which symbol n has the code n, and all codes are `bits` long. */
function table(id: number, bits: number, symbols: number): number[] {
  const counts = Array.from({ length: 16 }, (_, i) => i + 1 === bits ? symbols : 0);
  return segment(0xc4, id, ...counts, ...Array(symbols).keys());
}

/**
 * A baseline JPEG (ITU-T T.81) of flat 8 by 8 tiles. A flat tile has only its first coefficient,
 * so there is no transform to compute.
 */
export function mosaic(
  columns: number,
  rows: number,
  colourAt: (column: number, row: number) => Colour,
): Uint8Array {
  const last = [128, 128, 128];
  let bits = "";
  for (let tile = 0; tile < columns * rows; tile++) {
    colourAt(tile % columns, Math.floor(tile / columns)).map(Math.round).forEach((level, i) => {
      const step = level - last[i], size = 32 - Math.clz32(Math.abs(step));
      last[i] = level;
      // The size of the step, the step, and the one-bit "end of block".
      const code = size << size | (step < 0 ? step + (1 << size) - 1 : step);
      bits += `${code.toString(2).padStart(4 + size, "0")}0`;
    });
  }
  const scan = bits.match(/.{1,8}/g)!
    .map((byte) => parseInt(byte.padEnd(8, "1"), 2))
    .flatMap((byte) => byte === 0xff ? [0xff, 0] : [byte]);
  const components = [1, 2, 3];
  return Uint8Array.from([
    [0xff, 0xd8],
    // With a quantiser of 8, a coefficient is simply the level less 128.
    segment(0xdb, 0, ...Array<number>(64).fill(8)),
    segment(0xc0, 8, ...word(rows * 8), ...word(columns * 8), 3, ...components.flatMap(sampling)),
    table(0x00, 4, 12),
    table(0x10, 1, 1),
    segment(0xda, 3, ...components.flatMap((id) => [id, 0]), 0, 63, 0),
    scan,
    [0xff, 0xd9],
  ].flat());
}

function sampling(id: number): number[] {
  return [id, 0x11, 0];
}

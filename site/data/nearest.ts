/** The known word that `word` is most likely a slip for, or undefined when none is close. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  const typed = fold(word);
  let best: string | undefined;
  let bestDistance = Infinity;
  for (const candidate of known) {
    const meant = fold(candidate);
    const allowed = Math.max(1, Math.floor(Math.max(typed.length, meant.length) / 3));
    const close = Math.abs(typed.length - meant.length) <= allowed;
    let distance = close ? editDistance(typed, meant) : Infinity;
    if (distance > allowed) {
      // A longer or shorter form ("directory" for "dir") counts, after any plain slip.
      const related = Math.min(typed.length, meant.length) >= 3 &&
        (typed.startsWith(meant) || meant.startsWith(typed));
      distance = related ? typed.length + meant.length : Infinity;
    }
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** Whether `word` is `meant` with a slip or two. Unlike with `nearest`, a longer form is not. */
export function isSlipOf(word: string, meant: string): boolean {
  const typed = fold(word), right = fold(meant), allowed = right.length < 8 ? 1 : 2;
  return Math.abs(typed.length - right.length) <= allowed && editDistance(typed, right) <= allowed;
}

function fold(word: string): string {
  return word.toLowerCase().replace(/[-_\s]/g, "");
}

/** Counts insertions, deletions, replacements and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const replace = previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const swap = swapped ? twoBack[j - 2] + 1 : Infinity;
      row[j] = Math.min(previous[j] + 1, row[j - 1] + 1, replace, swap);
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length];
}

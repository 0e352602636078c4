/** Edits between two words, where swapping two neighbouring letters counts as one. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const above = rows[i - 1]!;
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        above[j]! + 1,
        row[j - 1]! + 1,
        above[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? rows[i - 2]![j - 2]! + 1 : Infinity,
      );
    }
    rows.push(row);
  }
  return rows[a.length]![b.length]!;
}

/** `; did you mean X?` for the candidate nearest to `word`, or nothing if none is near. */
export function didYouMean(word: string, candidates: readonly string[], prefix = ''): string {
  const typed = word.slice(0, 64).toLowerCase();
  const limit = Math.max(1, Math.floor(typed.length / 3));
  let best: { candidate: string; cost: number } | undefined;
  for (const candidate of candidates) {
    const known = candidate.toLowerCase();
    const sharesStart = typed.length > 2 && (known.startsWith(typed) || typed.startsWith(known));
    const cost = Math.min(distance(typed, known), sharesStart ? limit + 0.5 : Infinity);
    if (cost < (best?.cost ?? limit + 1)) best = { candidate, cost };
  }
  return best ? `; did you mean ${prefix}${best.candidate}?` : '';
}

/** Adds `value` to the list under `key`, which is started if there is none. */
export function addTo<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

/** `list` itself if it is in order, as most are: `sort` is slow to start, and copies twice. */
export function inOrder<T>(list: readonly T[], compare: (a: T, b: T) => number): readonly T[] {
  for (let i = 1; i < list.length; i++) {
    if (compare(list[i - 1]!, list[i]!) > 0) return list.toSorted(compare);
  }
  return list;
}

/** Never written to. It is not frozen, as that would slow every loop that may meet it. */
export const NOTHING: never[] = [];

/** Appends to a list that starts out as the shared NOTHING, since most stay empty. */
export function append<T>(list: T[], item: T): T[] {
  if (list === NOTHING) return [item];
  list.push(item);
  return list;
}

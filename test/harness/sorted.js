/** Searches in sorted lists. */

/** How many items have a key below `value`. */
function countBelow(items, value, key = (item) => item.offset) {
  let low = 0;
  for (let high = items.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (key(items[middle]) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The last item whose key is at most `value`. */
const lastUpTo = (items, value, key) => items[countBelow(items, value + 1, key) - 1];

/** The items with an offset in `[start, end)`. */
const within = (items, start, end) => items.slice(countBelow(items, start), countBelow(items, end));

module.exports = { countBelow, lastUpTo, within };

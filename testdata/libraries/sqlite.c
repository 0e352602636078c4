/* Works SQLite's parser, planner, virtual machine, B-trees and extensions. */
#include <sqlite3.h>
#include <stdio.h>

static const char *const statements[] = {
    "CREATE TABLE item(id INTEGER PRIMARY KEY, kind INT, name TEXT, price REAL CHECK(price >= 0))",
    "CREATE TABLE log(entry)",
    "CREATE TRIGGER note AFTER DELETE ON item BEGIN INSERT INTO log VALUES(old.name); END",
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 20000) "
    "INSERT INTO item SELECT i, i * i % 17, printf('%x-%d', i * 7919, i % 7), i % 313 / 4.0 FROM n",
    "CREATE INDEX by_name ON item(name COLLATE NOCASE, kind)",
    "ANALYZE",
    "SELECT kind, count(*), avg(price), max(name) FROM item GROUP BY 1 ORDER BY 2 DESC, 1",
    "SELECT count(*) FROM item a JOIN item b ON a.id = b.kind WHERE b.name LIKE '%a_-3'",
    "SELECT id, sum(price) OVER (PARTITION BY kind ORDER BY id ROWS 3 PRECEDING) FROM item "
    "ORDER BY 2 DESC, 1 LIMIT 5",
    "BEGIN; UPDATE item SET price = twice(price) WHERE kind < 9; SELECT total(price) FROM item",
    "ROLLBACK; DELETE FROM item WHERE name GLOB '*f*'; SELECT count(*), min(entry) FROM log",
    "SELECT json_group_array(value * 2) FROM json_each('[1, 2.5, -3]')",
    "SELECT date('2020-02-28', '+2 days'), round(sqrt(2), 6), hex(zeroblob(2)), quote('a''b')",
    "CREATE VIRTUAL TABLE words USING fts5(body); INSERT INTO words SELECT name FROM item",
    "SELECT count(*) FROM words WHERE words MATCH '1a* AND 3'",
    "INSERT INTO item VALUES(NULL, 0, 'refused', -1)",
    "SELECT FROM nowhere",
    "VACUUM; PRAGMA integrity_check",
};

static int print_row(void *unused, int count, char **values, char **names) {
  (void)unused, (void)names;
  for (int i = 0; i < count; i++) printf("%s|", values[i] ? values[i] : "null");
  return putchar('\n') == EOF;
}

static void twice(sqlite3_context *context, int count, sqlite3_value **values) {
  sqlite3_result_double(context, 2 * sqlite3_value_double(values[count - 1]));
}

int main(void) {
  sqlite3 *db;
  if (sqlite3_open(":memory:", &db) != SQLITE_OK) return 1;
  sqlite3_create_function(db, "twice", 1, SQLITE_UTF8, NULL, twice, NULL, NULL);
  for (size_t i = 0; i < sizeof statements / sizeof *statements; i++) {
    if (sqlite3_exec(db, statements[i], print_row, NULL, NULL)) puts(sqlite3_errmsg(db));
  }
  puts("done");
  return sqlite3_close(db);
}

/* About a second of SQLite's parser, interpreter, B-trees and sorter, all in memory. */
#include <stdio.h>
#include <stdlib.h>

#include "sqlite3.h"

static unsigned long digest;

static int add_row(void *unused, int count, char **values, char **names) {
  for (int i = 0; i < count; i++) {
    for (const char *c = values[i]; c && *c; c++) digest = digest * 31 + *c;
  }
  return 0;
}

static const char *const WORK[] = {
    "CREATE TABLE t(id INTEGER PRIMARY KEY, kind INTEGER, name TEXT, weight REAL)",
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 150000) "
    "INSERT INTO t SELECT i, i * 7919 % 1000, printf('%x', i * 2654435761 % 1000003), i / 7.0 FROM n",
    "CREATE INDEX by_name ON t(name)",
    "CREATE INDEX by_kind ON t(kind, weight)",
    "SELECT kind, count(*), sum(weight), max(name) FROM t GROUP BY kind ORDER BY 3",
    "SELECT count(*) FROM t a JOIN t b ON a.name = b.name WHERE a.id <= b.id",
    "SELECT name FROM t WHERE name LIKE '%a%b%' ORDER BY upper(name), id",
    "UPDATE t SET name = name || kind WHERE id % 3 = 0",
    "DELETE FROM t WHERE kind % 5 = 1",
    "SELECT id, sum(weight) OVER (PARTITION BY kind ORDER BY id) FROM t WHERE id % 2",
};

int main(void) {
  sqlite3 *database;
  if (sqlite3_open(":memory:", &database)) return 1;
  for (size_t i = 0; i < sizeof WORK / sizeof *WORK; i++) {
    if (sqlite3_exec(database, WORK[i], add_row, NULL, NULL)) return 1;
  }
  for (int i = 0; i < 20000; i++) {
    char query[80];
    snprintf(query, sizeof query, "SELECT name, weight FROM t WHERE id = %d", i * 7);
    if (sqlite3_exec(database, query, add_row, NULL, NULL)) return 1;
  }
  printf("%lx\n", digest);
  return sqlite3_close(database);
}

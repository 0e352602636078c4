#!/usr/bin/env node
'use strict';
const { cli, saveCacheIfMissing } = require('./load.js');

cli.main(process.argv.slice(2)).then((status) => {
  // A cache holds only the functions that have run, so it is taken after a real rewrite.
  if (cli.hasRewritten()) saveCacheIfMissing();
  process.exit(status);
});

/** What tests share. Each file documents its own helpers. */
module.exports = {
  ...require('./compile'),
  ...require('./example'),
  ...require('./matrix'),
  ...require('./paths'),
  ...require('./product'),
  ...require('./run'),
  ...require('./temp'),
  ...require('./toolchain'),
};

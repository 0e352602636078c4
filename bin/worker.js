'use strict';
require('./load.js').cli.serve();

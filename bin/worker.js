'use strict';
require('./patchelf-entry.js').serve();

// Writes config.schema.json from the option table: npm run schema.
const fs = require('node:fs');
const path = require('node:path');

function valueSchema({ type, choices, minimum }) {
  const text = { type: 'string', minLength: 1 };
  return {
    flag: { type: 'boolean' },
    text: choices ? { enum: choices } : text,
    pad: { anyOf: [{ type: 'integer', minimum: 0 }, text] },
    list: { anyOf: [text, { type: 'array', items: text }] },
    integer: { type: 'integer', minimum },
    percent: { type: 'number', minimum: 0, maximum: 100 },
  }[type];
}

/** Takes the exports of src/options/table.ts. */
function configSchema({ OPTIONS, longName }) {
  const properties = { $schema: { type: 'string' } };
  for (const [key, spec] of Object.entries(OPTIONS)) {
    if (key === 'config') continue;
    const name = longName(key);
    const description = spec.value ? `${spec.value}: ${spec.help}` : spec.help;
    properties[name] = { description, ...valueSchema(spec) };
    if (key !== name) properties[key] = { $ref: `#/properties/${name}` };
  }
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'patchelf-entry configuration',
    type: 'object',
    additionalProperties: false,
    properties,
  };
}

if (require.main === module) {
  const root = path.join(__dirname, '..');
  const outfile = path.join(root, 'build/option-table.js');
  const entryPoints = [path.join(root, 'src/options/table.ts')];
  require('esbuild').buildSync({ entryPoints, outfile, format: 'cjs' });
  const schema = JSON.stringify(configSchema(require(outfile)));
  fs.writeFileSync(path.join(root, 'config.schema.json'), schema);
}

module.exports = { configSchema };

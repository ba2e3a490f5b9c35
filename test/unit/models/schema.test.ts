import { join } from 'node:path';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { modelSchema } from '../../../src/formats/model-text/schema.js';
import { profileSchema } from '../../../src/formats/profile-file.js';
import { ROOT } from '../../support/cli.js';

// After a change to either, `npx vitest run test/unit/models/schema.test.ts --update` writes the file again.
test.each([
  ['model', modelSchema],
  ['profile', profileSchema],
])('schema/%s.schema.json is current', async (name, schema) => {
  const text = `${JSON.stringify(z.toJSONSchema(schema, { io: 'input' }), null, 2)}\n`;
  await expect(text).toMatchFileSnapshot(join(ROOT, 'schema', `${name}.schema.json`));
});

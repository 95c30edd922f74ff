// Writes crds/ and docs/reference.md from operator/api. The chart gets a copy, as Helm reads nothing outside it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crdFiles } from '../operator/api/crd.ts';
import { referencePage } from '../operator/api/reference.ts';
import { packageRoot } from '../proto/package-root.ts';

for (const folder of ['crds', 'charts/kube-bng/definitions']) {
  for (const [name, text] of Object.entries(crdFiles())) writeFileSync(join(packageRoot, folder, name), text);
}
writeFileSync(join(packageRoot, 'docs', 'reference.md'), referencePage());

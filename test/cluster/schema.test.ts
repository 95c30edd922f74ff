// The CRDs on a real API server, which needs no nodes.
import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import type { Outcome } from '../../cli/lab/command.ts';
import { waitFor } from '../../cli/lab/wait.ts';
import { apiVersion } from '../../operator/api/kinds.ts';
import { badSpecs, goodSpecs, type Case } from '../../operator/api/testing/specs.ts';
import { parseSpec } from '../../operator/api/validate.ts';
import { packageRoot } from '../../proto/package-root.ts';
import { buildPrograms } from '../lab/go-programs.ts';
import { describeLab } from '../lab/suite.ts';

describeLab('the API server and bng check', [], (lab) => {
  let kubectl: (...args: string[]) => Promise<Outcome>;
  let folder: string;

  const submit = ({ kind, spec }: Case, name = 'isp') => {
    const file = join(folder, 'object.json');
    writeFileSync(file, JSON.stringify({ apiVersion, kind: kind.kind, metadata: { name }, spec }));
    return kubectl('create', '--dry-run=server', '-o', 'json', '-f', file);
  };

  beforeAll(async () => {
    const programs = await buildPrograms('kubernetes', 'etcd');
    const bin = (name: string) => join(programs, name);
    const namespace = await lab().namespace('api');
    folder = lab().folder('api');
    const [key, tokens] = [join(folder, 'key.pem'), join(folder, 'tokens.csv')];
    writeFileSync(
      key,
      generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' }),
    );
    writeFileSync(tokens, 'test,admin,1,system:masters\n');
    namespace.start('etcd', [bin('etcd'), `--data-dir=${folder}/etcd`, '--unsafe-no-fsync']);
    namespace.start('kube-apiserver', [
      bin('kube-apiserver'),
      '--etcd-servers=http://127.0.0.1:2379',
      '--bind-address=127.0.0.1',
      '--advertise-address=192.0.2.1',
      '--service-cluster-ip-range=10.96.0.0/24',
      '--service-account-issuer=test',
      `--service-account-key-file=${key}`,
      `--service-account-signing-key-file=${key}`,
      `--token-auth-file=${tokens}`,
      `--cert-dir=${folder}`,
    ]);
    const access = [
      '--kubeconfig=/dev/null',
      '-s',
      'https://127.0.0.1:6443',
      '--token=test',
      `--certificate-authority=${folder}/apiserver.crt`,
    ];
    kubectl = (...args) => namespace.attempt([bin('kubectl'), ...access, `--cache-dir=${folder}/cache`, ...args]);
    await waitFor('the API server', async () => (await kubectl('get', 'namespace', 'default')).code === 0, {
      timeoutMs: 180_000,
      intervalMs: 1000,
    });
    expect(await kubectl('create', '-f', join(packageRoot, 'crds'))).toMatchObject({ code: 0, stderr: '' });
    await kubectl('wait', '--for=condition=Established', 'crd', '--all');
  }, 3_600_000);

  test('fill in the same defaults', async () => {
    for (const good of goodSpecs) {
      const { stdout, stderr } = await submit(good);
      expect(stderr).toBe('');
      expect(JSON.parse(stdout).spec).toEqual(parseSpec(good.kind, 'isp', good.spec).spec);
    }
  });

  test('refuse the same specs, naming the field', async () => {
    for (const bad of badSpecs)
      expect.soft((await submit(bad)).stderr, JSON.stringify(bad.spec)).toContain(`${bad.field}: `);
  });

  test('refuse a name that a Service cannot have', async () => {
    expect((await submit(goodSpecs[0]!, 'isp.example')).stderr).toContain('metadata.name must be a DNS label');
  });

  test('accept every example', async () => {
    const examples = readdirSync(join(packageRoot, 'examples')).filter((file) => file.endsWith('.yaml'));
    expect(examples).toContain('full.yaml');
    for (const name of examples) {
      const outcome = await kubectl('create', '--dry-run=server', '-f', join(packageRoot, 'examples', name));
      expect(outcome, name).toMatchObject({ code: 0, stderr: '' });
    }
  });
});

// The CRDs on a real API server, which needs no nodes.
import { generateKeyPairSync } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { apiVersion, poolKind } from '../../operator/api/kinds.ts';
import { badSpecs, goodSpecs, pool, type Case } from '../../operator/api/testing/specs.ts';
import { parseSpec } from '../../operator/api/validate.ts';
import { packageRoot } from '../../proto/package-root.ts';
import type { Outcome } from '../../tools/lab/command.ts';
import { waitFor } from '../../tools/lab/wait.ts';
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

  test('refuse the same specs, naming the field, in words', async () => {
    for (const bad of badSpecs) {
      const { stderr } = await submit(bad);
      expect.soft(stderr, JSON.stringify(bad.spec)).toContain(`${bad.field}: `);
      expect.soft(stderr).not.toMatch(/should match|evaluating rule/);
    }
  });

  test('agree on VLAN entries of every shape', async () => {
    const id = fc.constantFrom('', '0', '07', '7', '99', '100', '1000', '4094', '4095', '10000', 'x');
    const more = fc.array(fc.tuple(fc.constantFrom('-', '.'), id), { maxLength: 4 });
    const likely = fc.stringMatching(/^[1-4]\d{0,3}(-[1-4]\d{0,3})?(\.[1-4]\d{0,3}(-[1-4]\d{0,3})?)?$/);
    const entry = fc.oneof(
      likely,
      fc.tuple(id, more).map((parts) => parts.flat(2).join('').slice(0, 19)),
    );
    for (const seed of [1, 2, 3, 4]) {
      const vlans = await fc.sample(entry, { seed, numRuns: 256 });
      const spec = { ...pool, interfaces: { access: 'access0', vlans } };
      const { stderr } = await submit({ kind: poolKind, spec });
      const refused = [...stderr.matchAll(/vlans\[(\d+)\]: /g)].map(([, at]) => vlans[Number(at)]);
      expect(refused).toEqual(parseSpec(poolKind, 'isp', spec).faults.map(({ path }) => vlans[Number(path.at(-1))]));
      expect(refused.length).toBeGreaterThan(50);
      expect(refused.length).toBeLessThan(206);
      expect(stderr).not.toContain('evaluating rule');
    }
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

  test('a resource stored before a rule existed can be read, given a status, edited and mended', async () => {
    const crd = 'crd/workerpools.kubebng.io';
    const rules =
      '/spec/versions/0/schema/openAPIV3Schema/properties/spec/properties/interfaces/properties/vlans/items';
    const removal = JSON.stringify([{ op: 'remove', path: `${rules}/x-kubernetes-validations` }]);
    const old = { kind: poolKind, spec: { ...pool, interfaces: { access: 'access0', vlans: ['200-100'] } } };
    await kubectl('patch', crd, '--type=json', '-p', removal);
    await waitFor('the rule to go', async () => (await submit(old)).code === 0);
    expect(await kubectl('create', '-f', join(folder, 'object.json'))).toMatchObject({ code: 0 });
    await kubectl('replace', '-f', join(packageRoot, 'crds', 'workerpools.yaml'));
    await waitFor('the rule to be back', async () => (await submit(old, 'other')).code === 1);

    const edit = (change: object, ...flags: string[]) =>
      kubectl('patch', 'workerpool/isp', '--type=merge', '-p', JSON.stringify(change), ...flags);
    for (const outcome of [
      await kubectl('get', 'workerpool/isp'),
      await edit({ status: { sessions: 1 } }, '--subresource=status'),
      await edit({ metadata: { finalizers: ['kubebng.io/end-sessions'] } }),
      await kubectl('scale', 'workerpool/isp', '--replicas=3'),
      await edit({ spec: { interfaces: { uplink: 'uplink0' } } }),
      await edit({ spec: { interfaces: { vlans: ['100-200'] } } }),
    ]) {
      expect(outcome.code, outcome.stderr).toBe(0);
    }
  });
});

// A real two-node Kubernetes with no Docker, on a routed site: the hub runs the control plane, and the site's
// management network is the cluster's.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, type CommandOptions, type Outcome } from '../../../tools/lab/command.ts';
import type { Lab } from '../../../tools/lab/lab.ts';
import type { Process } from '../../../tools/lab/process.ts';
import { waitFor } from '../../../tools/lab/wait.ts';
import { buildPrograms } from '../../lab/go-programs.ts';
import { createRoutedSite, HUB_ADDRESS, type RoutedSite } from '../../lab/routed-site.ts';

const MINUTE = 60_000;

/** For `describeLab`. The path stands for cgroup v1, which the bench's nodes need. */
export const CLUSTER_PROGRAMS =
  'buildah mmdebstrap runc iptables conntrack openssl gcc bird /usr/lib/cni/ptp /sys/fs/cgroup/cpuset'.split(' ');

const SERVICE_CIDR = '10.96.0.0/24';
const podCidr = (nth: number) => `10.244.${nth}.0/24`;

export class Cluster {
  readonly site: RoutedSite;
  /** Holds the certificates, the kubeconfigs and the nodes' disks. Programs put here are on PATH. */
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;
  readonly #nodes: Process[] = [];
  #apiServer: Process | undefined;

  private constructor(site: RoutedSite, folder: string, programs: string) {
    this.site = site;
    this.folder = folder;
    this.env = {
      PATH: `${folder}:${programs}:${process.env.PATH}:/usr/sbin:/sbin`,
      KUBECONFIG: join(folder, 'admin.conf'),
      HOME: folder,
    };
  }

  /** `images` are archives to load on each node, which may still be in the making. */
  static async start(lab: Lab, images: Promise<string[]>): Promise<Cluster> {
    const [site, programs, archives] = await Promise.all([
      createRoutedSite(lab),
      buildPrograms('kubernetes', 'etcd', 'containerd', 'helm'),
      images,
    ]);
    const cluster = new Cluster(site, lab.folder('cluster'), programs);
    lab.defer(() => cluster.#stopNodes());
    await cluster.#startControlPlane();
    await cluster.#startNodes(archives);
    return cluster;
  }

  /** Runs a command as the cluster's administrator. */
  run(argv: readonly string[], options?: CommandOptions): Promise<string> {
    return this.site.hub.run(argv, { env: this.env, timeoutMs: 6 * MINUTE, ...options });
  }

  attempt(argv: readonly string[], options?: CommandOptions): Promise<Outcome> {
    return this.site.hub.attempt(argv, { env: this.env, ...options });
  }

  start(argv: readonly string[]): Process {
    return this.site.hub.start(argv[0]!, argv, { env: this.env });
  }

  indexOf(node: string): number {
    return this.site.nodes.findIndex(({ name }) => name === node);
  }

  /** `words` are split at spaces; `more` are passed as they are. */
  kubectl(words: string, ...more: string[]): Promise<string> {
    return this.run(['kubectl', ...words.split(' '), ...more]);
  }

  async get(words: string): Promise<any> {
    return JSON.parse(await this.kubectl(`get ${words} -o json`));
  }

  /** Runs a command with the node's own view of files and network. */
  onNode(index: number, argv: readonly string[]): Promise<string> {
    return run(['nsenter', '--target', String(this.#nodes[index]!.child.pid), '--mount', '--net', ...argv]);
  }

  /** Ends all that runs on a node and takes its links down, with no word to anybody. Its disk stays. */
  async cutPower(index: number): Promise<void> {
    const node = this.site.nodes[index]!;
    await node.setLinks(false);
    await this.#nodes[index]!.kill();
  }

  /** The node's network namespace has outlived it, so what a reboot would clear is removed by hand. */
  async restorePower(index: number): Promise<void> {
    const node = this.site.nodes[index]!;
    const links = JSON.parse(await node.namespace.run(['ip', '-json', 'link'])) as { ifname: string }[];
    const added = links.filter(({ ifname }) => /^(veth|bng)/.test(ifname));
    for (const { ifname } of added) await node.namespace.attempt(['ip', 'link', 'delete', ifname]);
    await node.setLinks(true);
    this.#nodes[index] = this.#startNode(index, []);
    await this.#nodeReady(index);
  }

  async stopApiServer(): Promise<void> {
    await this.#apiServer?.kill();
  }

  async startApiServer(): Promise<void> {
    this.#apiServer = this.#startOnHub(
      'kube-apiserver',
      `--etcd-servers http://127.0.0.1:2379 --advertise-address ${HUB_ADDRESS} --service-cluster-ip-range ${SERVICE_CIDR}
      --tls-cert-file admin.crt --tls-private-key-file admin.key --client-ca-file ca.crt --authorization-mode Node,RBAC
      --enable-admission-plugins OwnerReferencesPermissionEnforcement --allow-privileged=false
      --service-account-key-file accounts.key --service-account-signing-key-file accounts.key
      --service-account-issuer https://kubernetes.default.svc --kubelet-preferred-address-types InternalIP
      --kubelet-client-certificate admin.crt --kubelet-client-key admin.key`,
    );
    await this.#apiServer.waitFor('the API server', () => this.kubectl('get --raw /readyz'), {
      timeoutMs: 3 * MINUTE,
      intervalMs: 500,
    });
  }

  #startOnHub(program: string, flags: string): Process {
    return this.site.hub.start(program, ['env', '-C', this.folder, program, ...flags.split(/\s+/)], { env: this.env });
  }

  #openssl(words: string): Promise<string> {
    return run(['env', '-C', this.folder, 'openssl', ...words.split(/\s+/)]);
  }

  async #certify(name: string, subject: string, alternativeNames?: string): Promise<void> {
    const signed = `-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:false -addext subjectAltName=${alternativeNames}`;
    await this.#openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -keyout ${name}.key -out ${name}.crt
      -subj ${subject} ${alternativeNames ? signed : ''}`.trim(),
    );
    const kubeconfig = {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'lab',
      clusters: [
        { name: 'lab', cluster: { server: `https://${HUB_ADDRESS}:6443`, 'certificate-authority': 'ca.crt' } },
      ],
      users: [{ name: 'lab', user: { 'client-certificate': `${name}.crt`, 'client-key': `${name}.key` } }],
      contexts: [{ name: 'lab', context: { cluster: 'lab', user: 'lab' } }],
    };
    writeFileSync(join(this.folder, `${name}.conf`), JSON.stringify(kubeconfig), { mode: 0o600 });
  }

  async #startControlPlane(): Promise<void> {
    await this.#certify('ca', '/CN=lab');
    await this.#certify('admin', '/O=system:masters/CN=admin', `IP:${HUB_ADDRESS},IP:10.96.0.1`);
    await this.#openssl('ecparam -genkey -name prime256v1 -noout -out accounts.key');
    this.#startOnHub('etcd', '--data-dir etcd --unsafe-no-fsync --log-level warn');
    await this.startApiServer();
    const alone = '--kubeconfig admin.conf --leader-elect=false --secure-port 0';
    this.#startOnHub('kube-scheduler', alone);
    this.#startOnHub(
      'kube-controller-manager',
      `${alone} --root-ca-file ca.crt --service-account-private-key-file accounts.key --flex-volume-plugin-dir flex`,
    );
  }

  async #startNodes(images: readonly string[]): Promise<void> {
    const { hub, nodes } = this.site;
    for (const [index, { name, namespace, managementAddress }] of nodes.entries()) {
      await this.#certify(name, `/O=system:nodes/CN=system:node:${name}`, `IP:${managementAddress}`);
      await namespace.ip(`route add ${SERVICE_CIDR} via ${HUB_ADDRESS}`);
      for (const other of [hub, ...nodes.map((node) => node.namespace)].filter((one) => one !== namespace)) {
        await other.ip(`route add ${podCidr(index + 1)} via ${managementAddress}`);
      }
      this.#nodes.push(this.#startNode(index, images));
    }
    for (const [index, node] of nodes.entries()) {
      await this.#nodeReady(index);
      await this.kubectl(
        `patch node ${node.name} -p`,
        JSON.stringify({ spec: { podCIDRs: [podCidr(index + 1)], podCIDR: podCidr(index + 1) } }),
      );
    }
  }

  #startNode(index: number, images: readonly string[]): Process {
    const { name, namespace, managementAddress } = this.site.nodes[index]!;
    const argv = [join(import.meta.dirname, 'node'), this.folder, `${index + 1}`, namespace.name, managementAddress];
    return namespace.lab.start(name, [...argv, ...images], { env: this.env });
  }

  async #nodeReady(index: number): Promise<void> {
    const { name } = this.site.nodes[index]!;
    const ready = () => this.kubectl(`wait --for=condition=Ready node/${name} --timeout 10s`);
    await this.#nodes[index]!.waitFor(`${name} to be ready`, ready, { timeoutMs: 5 * MINUTE, intervalMs: 1000 });
  }

  /** The lab removes all else. A cgroup can go only once the kernel has reaped its processes. */
  async #stopNodes(): Promise<void> {
    await Promise.all(this.#nodes.map((node) => node.kill()));
    const list = join(this.folder, 'cgroups');
    const cgroups = existsSync(list) ? readFileSync(list, 'utf8').trim().split('\n') : [];
    for (const cgroup of cgroups) {
      await waitFor(`${cgroup} to empty`, async () => {
        if (existsSync(cgroup)) await run(['find', cgroup, '-depth', '-type', 'd', '-delete']);
        return true;
      });
    }
  }
}

/** Builds the project's image and a pause image, and returns their archives. */
export async function buildImages(lab: Lab): Promise<string[]> {
  const folder = lab.folder('images');
  await run([join(import.meta.dirname, 'images'), folder], { timeoutMs: 30 * MINUTE });
  return ['pause.tar', 'kube-bng.tar'].map((archive) => join(folder, archive));
}

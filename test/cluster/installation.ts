// kube-bng in the bench's cluster, driven as its administrator would: by helm, kubectl and kubectl bng.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { isReady } from '../../operator/kubernetes/resources.ts';
import { packageRoot } from '../../proto/package-root.ts';
import type { Outcome } from '../../tools/lab/command.ts';
import { BNG, type SessionRow, type WorkerRow } from '../../tools/lab/gateway.ts';
import { waitFor } from '../../tools/lab/wait.ts';
import type { Cluster } from './bench/cluster.ts';
import { REGISTRY } from './bench/registry.ts';

export const CHART = join(packageRoot, 'charts', 'kube-bng');
export const NAMESPACE = 'kube-bng';
export const MINIMAL = join(packageRoot, 'examples', 'minimal.yaml');

type Component = 'worker' | 'balancer' | 'operator' | 'speaker';

/** Each probe starts a process on two busy cores, so they are few and the limit is far off. */
export function eventually<T>(what: string, probe: () => T | Promise<T>) {
  return waitFor(what, probe, { timeoutMs: 240_000, intervalMs: 1000 });
}

export class Installation {
  readonly cluster: Cluster;
  /** Goes into every pod's environment, so that a change of it replaces them all, as a new image would. */
  release = 'first';

  constructor(cluster: Cluster) {
    this.cluster = cluster;
    symlinkSync(BNG, join(cluster.folder, 'kubectl-bng'));
  }

  helm(verb: 'install' | 'upgrade', ...settings: string[]): Promise<string> {
    const values = [
      `env[0].name=RELEASE,env[0].value=${this.release}`,
      'balancer.coaService.type=NodePort',
      ...settings,
    ].flatMap((one) => ['--set', one]);
    return this.cluster.run([
      'helm',
      verb,
      'kube-bng',
      `oci://${REGISTRY}/charts/kube-bng`,
      '--plain-http',
      '--namespace',
      NAMESPACE,
      '--create-namespace',
      '--wait',
      ...values,
    ]);
  }

  apply(manifest: string | object, ...flags: string[]): Promise<Outcome> {
    const input = typeof manifest === 'string' ? manifest : JSON.stringify(manifest);
    return this.cluster.attempt(['kubectl', 'apply', '--filename', '-', ...flags], { input });
  }

  patch(kind: 'pppoeserver' | 'workerpool', spec: object): Promise<string> {
    return this.cluster.kubectl(`patch ${kind} isp --type merge --patch`, JSON.stringify({ spec }));
  }

  setUsers(file: string): Promise<string> {
    const input = JSON.stringify({ stringData: { 'ppp.secret': file } });
    return this.cluster.run(['kubectl', 'patch', 'secret', 'subscribers', '--patch', input]);
  }

  async bng<T>(words: string): Promise<T> {
    return JSON.parse(await this.cluster.kubectl(`bng ${words} -o json`)) as T;
  }

  workers(): Promise<WorkerRow[]> {
    return this.bng('workers');
  }

  sessions(): Promise<SessionRow[]> {
    return this.bng('sessions');
  }

  async pods(component: Component): Promise<any[]> {
    return (await this.cluster.get(`pods --selector app.kubernetes.io/component=${component}`)).items;
  }

  async podNames(component: Component): Promise<string[]> {
    return (await this.pods(component)).map(({ metadata }) => metadata.name);
  }

  /** A speaker stays on its node. */
  async movablePods(): Promise<any[]> {
    return (await this.cluster.get('pods --selector app.kubernetes.io/component!=speaker')).items;
  }

  /** The pod that holds the Lease. */
  async leader(component: 'balancer' | 'operator'): Promise<any> {
    const { spec } = await this.cluster.get(`lease ${component === 'balancer' ? 'isp-balancer' : 'kube-bng-operator'}`);
    return this.cluster.get(`pod ${spec.holderIdentity}`);
  }

  /** Waits until the workers, the balancers and the operators each have one ready pod on each node. */
  spread(): Promise<unknown> {
    return eventually('a pod of each kind on each node', async () => {
      const places = (await this.movablePods()).map((pod) => {
        const resting = isReady(pod) && !pod.metadata.deletionTimestamp;
        return `${pod.metadata.labels['app.kubernetes.io/component']} ${resting ? pod.spec.nodeName : 'changing'}`;
      });
      const wanted = ['balancer', 'operator', 'worker'].flatMap((kind) => [`${kind} node1`, `${kind} node2`]);
      if (places.toSorted().join() === wanted.join()) return true;
      throw new Error(places.join());
    });
  }

  /** Of every operator pod. Only the leader's have the pools and servers. */
  async operatorMetrics(): Promise<string> {
    const pods = (await this.pods('operator')).filter(isReady);
    const paths = pods.map(
      ({ metadata }) => `/api/v1/namespaces/${NAMESPACE}/pods/${metadata.name}:9090/proxy/metrics`,
    );
    return (await Promise.all(paths.map((path) => this.cluster.kubectl('get --raw', path)))).join('');
  }

  /** Waits until the condition, for the object's present spec, has this reason, and returns its message. */
  async condition(object: string, type: string, reason: string): Promise<string> {
    const found = await eventually(`${object} to have ${type} ${reason}`, async () => {
      const { metadata, status } = await this.cluster.get(object);
      const condition = status?.conditions?.find((one: any) => one.type === type);
      if (condition?.reason === reason && condition.observedGeneration === metadata.generation) return condition;
      throw new Error(JSON.stringify(condition));
    });
    return found.message;
  }

  /** Waits for an Event with this reason, and returns all such, as "type: message" lines. */
  events(reason: string): Promise<string> {
    return eventually(`an Event ${reason}`, async () => {
      const { items } = await this.cluster.get(`events --field-selector reason=${reason}`);
      return items.map(({ type, message }: any) => `${type}: ${message}`).join('\n');
    }) as Promise<string>;
  }

  /** Waits until the pool is exactly so many ready, current pods, none of them among `gone`. Returns the pods. */
  settled(count: number, gone: readonly string[] = []): Promise<any[]> {
    return eventually(`${count} workers to serve`, async () => {
      const [pool, ...pods] = (await this.cluster.get('workerpools,pods')).items;
      const workers = pods.filter(
        ({ metadata }: any) =>
          metadata.labels['kubebng.io/pool'] === 'isp' && metadata.labels['app.kubernetes.io/component'] === 'worker',
      );
      const { observedGeneration, replicas, desiredReplicas, readyReplicas, updatedReplicas } = pool.status;
      const counts = [workers.length, replicas, desiredReplicas, readyReplicas, updatedReplicas];
      const stays = ({ metadata, status }: any) =>
        !metadata.deletionTimestamp && !gone.includes(metadata.name) && status.containerStatuses[0].ready;
      if (
        observedGeneration === pool.metadata.generation &&
        counts.every((one) => one === count) &&
        workers.every(stays)
      )
        return workers;
      throw new Error(JSON.stringify(pool.status));
    });
  }

  /** For a failed test. */
  async describe(): Promise<string> {
    const commands = [
      'get pppoeservers,workerpools,pods -o wide',
      'get events --sort-by .lastTimestamp',
      'logs --selector app.kubernetes.io/name=kube-bng --prefix --tail 60 --ignore-errors',
    ];
    const outcomes = await Promise.all(commands.map((words) => this.cluster.attempt(['kubectl', ...words.split(' ')])));
    return outcomes.map(({ stdout, stderr }) => stdout + stderr).join('\n');
  }
}

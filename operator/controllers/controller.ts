import { isDeepStrictEqual } from 'node:util';
import { SpanStatusCode } from '@opentelemetry/api';
import { reconcileSeconds, reconciles } from '../../telemetry/metrics/operator.ts';
import { tracer } from '../../telemetry/traces.ts';
import { apiGroup } from '../api/kinds.ts';
import type { Condition } from '../api/status.ts';
import { hasCode, messageOf } from '../kubernetes/connection.ts';
import type { Mirror } from '../kubernetes/mirror.ts';
import { Queue } from '../kubernetes/queue.ts';
import { isDeleting, type KubeObject } from '../kubernetes/resources.ts';
import { nextConditions, noteworthy, type Findings } from './conditions.ts';
import type { Scope } from './scope.ts';

/** Holds a deleted object until its workers have ended their sessions and cleaned their nodes. */
const FINALIZER = `${apiGroup}/end-sessions`;
/** Ready is false for these reasons in the ordinary course of things, so their Events are no warnings. */
const ROUTINE = new Set(['Starting', 'Deleting', 'WorkersStarting', 'NoWorkers']);

type Managed = KubeObject & { status?: { observedGeneration?: number; conditions?: Condition[] } };

export interface Outcome<T extends Managed> {
  /** The rest of the status. */
  readonly figures?: T['status'];
  readonly conditions: Findings;
  readonly againInMs: number;
}

/** Looks after one object, from its creation to its deletion. */
export interface Reconciler<T extends Managed> {
  /** `finished` lets a deleted object go. */
  reconcile(object: T): Promise<Outcome<T> | 'finished'>;
  close(): void;
}

interface Tracked<T extends Managed> {
  readonly uid: string | undefined;
  readonly reconciler: Reconciler<T>;
  /** As last written, which the mirror may not show yet. */
  status: T['status'];
}

/** What is the same for every kind: the queue, the finalizer, status, Events, metrics and the trace. */
export class Controller<T extends Managed> {
  readonly queue: Queue;
  readonly #scope: Scope;
  readonly #mirror: Mirror<T>;
  readonly #open: (object: T) => Reconciler<T>;
  readonly #tracked = new Map<string, Tracked<T>>();

  constructor(scope: Scope, mirror: Mirror<T>, open: (object: T) => Reconciler<T>) {
    this.#scope = scope;
    this.#mirror = mirror;
    this.#open = open;
    const { kind } = mirror.api.resource;
    this.queue = new Queue(
      (name) => this.#measured(kind, name),
      // A conflict means only that the mirror was a moment behind.
      (name, error) =>
        scope.log[hasCode(error, 409) ? 'debug' : 'warn']({ kind, name, error: messageOf(error) }, 'reconcile failed'),
    );
    for (const { metadata } of mirror.all()) this.queue.add(metadata.name);
  }

  async close(): Promise<void> {
    await this.queue.close();
    for (const { reconciler } of this.#tracked.values()) reconciler.close();
  }

  async #measured(kind: string, name: string): Promise<number | undefined> {
    const attributes = { 'bng.kind': kind, 'bng.name': name, 'k8s.namespace.name': this.#scope.namespace };
    const span = tracer.startSpan('reconcile', { attributes });
    const stopTimer = reconcileSeconds.startTimer({ kind });
    try {
      const againInMs = await this.#reconcile(name);
      reconciles.inc({ kind, result: 'success' });
      return againInMs;
    } catch (error) {
      reconciles.inc({ kind, result: hasCode(error, 409) ? 'conflict' : 'error' });
      span.setStatus({ code: SpanStatusCode.ERROR, message: messageOf(error) });
      throw error;
    } finally {
      stopTimer();
      span.end();
    }
  }

  async #reconcile(name: string): Promise<number | undefined> {
    let object = this.#mirror.get(name);
    let tracked = this.#tracked.get(name);
    if (tracked && tracked.uid !== object?.metadata.uid) {
      tracked.reconciler.close();
      this.#tracked.delete(name);
      tracked = undefined;
    }
    if (!object) return undefined;
    const others = (object.metadata.finalizers ?? []).filter((finalizer) => finalizer !== FINALIZER);
    if (!object.metadata.finalizers?.includes(FINALIZER)) {
      if (isDeleting(object)) return undefined;
      object = await this.#setFinalizers(object, [...others, FINALIZER]);
    }
    tracked ??= { uid: object.metadata.uid, reconciler: this.#open(object), status: object.status };
    this.#tracked.set(name, tracked);

    let outcome: Outcome<T> | 'finished';
    try {
      outcome = await tracked.reconciler.reconcile(object);
    } catch (error) {
      const Ready = { status: false, reason: 'ReconcileFailed', message: messageOf(error) };
      if (!hasCode(error, 409)) await this.#report(object, tracked, { conditions: { Ready } });
      throw error;
    }
    if (outcome === 'finished') {
      await this.#setFinalizers(object, others);
      return undefined;
    }
    await this.#report(object, tracked, outcome);
    return outcome.againInMs;
  }

  #setFinalizers({ metadata: { name, resourceVersion } }: T, finalizers: string[]): Promise<T> {
    return this.#mirror.api.merge(name, { metadata: { finalizers, resourceVersion } });
  }

  async #report(object: T, tracked: Tracked<T>, outcome: Omit<Outcome<T>, 'againInMs'>): Promise<void> {
    const { name, uid, generation = 0 } = object.metadata;
    const before = tracked.status?.conditions ?? [];
    const conditions = nextConditions(before, outcome.conditions, generation, new Date());
    const status = { ...tracked.status, ...outcome.figures, observedGeneration: generation, conditions };
    if (isDeepStrictEqual(status, tracked.status)) return;
    await this.#mirror.api.apply({ metadata: { name, uid }, status } as T, '/status');
    tracked.status = status;
    for (const { status: holds, reason, message } of noteworthy(before, conditions)) {
      const type = holds === 'True' || ROUTINE.has(reason) ? 'Normal' : 'Warning';
      await this.#scope.events.record(this.#mirror.api.resource, object, { type, reason, message });
    }
  }
}

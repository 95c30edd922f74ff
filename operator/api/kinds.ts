import type { z } from 'zod';
import { poolSpec, type PoolSpec } from './pool.ts';
import { serverSpec, type ServerSpec } from './server.ts';
import { poolStatus, serverStatus, type PoolStatus, type ServerStatus } from './status.ts';
import { groupSpec, type GroupSpec } from './subscriber-group.ts';

export const apiGroup = 'kubebng.io';
export const version = 'v1alpha1';
export const apiVersion = `${apiGroup}/${version}`;

/** Services and pods are named after these objects, and must stay within a DNS label. */
export const LONGEST_NAME = 40;
export const NAME_PATTERN = /^[a-z]([-a-z0-9]*[a-z0-9])?$/;

export interface Resource<Spec, Status = never, Metadata = { name: string }> {
  metadata: Metadata;
  spec: Spec;
  status?: Status;
}

export type PPPoEServer<Metadata = { name: string }> = Resource<ServerSpec, ServerStatus, Metadata>;
export type WorkerPool<Metadata = { name: string }> = Resource<PoolSpec, PoolStatus, Metadata>;
export type SubscriberGroup<Metadata = { name: string }> = Resource<GroupSpec, never, Metadata>;

export interface Kind<Spec = unknown> {
  readonly kind: string;
  readonly plural: string;
  readonly description: string;
  readonly spec: z.ZodType<Spec>;
  readonly status?: z.ZodType;
}

export const serverKind: Kind<ServerSpec> = {
  kind: 'PPPoEServer',
  plural: 'pppoeservers',
  description: 'One gateway as subscribers see it: its services, users, addresses and policy.',
  spec: serverSpec,
  status: serverStatus,
};

export const poolKind: Kind<PoolSpec> = {
  kind: 'WorkerPool',
  plural: 'workerpools',
  description: 'The workers that serve one access network for a PPPoEServer, and how their number changes.',
  spec: poolSpec,
  status: poolStatus,
};

export const groupKind: Kind<GroupSpec> = {
  kind: 'SubscriberGroup',
  plural: 'subscribergroups',
  description: "The balancer's record of one group of sessions and its addresses. Only the balancer writes it.",
  spec: groupSpec,
};

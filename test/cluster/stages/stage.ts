import type { Guest } from '../../lab/guest.ts';
import type { Cluster } from '../bench/cluster.ts';
import type { Installation } from '../installation.ts';
import type { Town } from '../town.ts';

/** What the stages share. It is filled in before the first test, and each stage starts where the last one ended. */
export interface World {
  cluster: Cluster;
  /** The folder that bench/images has filled. */
  images: string;
  gateway: Installation;
  guest: Guest;
  /** From the first test that has subscribers. */
  town: Town;
}

import { apiGroup } from '../api/kinds.ts';
import { balancerName, helpdeskRoleName, tlsSecretName } from '../kubernetes/names.ts';
import { POOLS, SERVERS, type Role, type Server } from '../kubernetes/resources.ts';
import { ownedByServer } from './balancer-objects.ts';

/** What `bng` needs to look. The pods are named, since a port-forward to a worker would lead into its node. */
export function helpdeskRole(server: Server, balancerPods: readonly string[]): Role {
  const { name } = server.metadata;
  const forward = { apiGroups: [''], resources: ['pods/portforward'], verbs: ['get', 'create'] };
  return {
    metadata: ownedByServer(server, helpdeskRoleName(name)),
    rules: [
      { apiGroups: [apiGroup], resources: [SERVERS.plural, POOLS.plural], verbs: ['list'] },
      { apiGroups: [''], resources: ['pods'], verbs: ['list'] },
      {
        apiGroups: ['coordination.k8s.io'],
        resources: ['leases'],
        resourceNames: [balancerName(name)],
        verbs: ['get'],
      },
      { apiGroups: [''], resources: ['secrets'], resourceNames: [tlsSecretName(name, 'helpdesk')], verbs: ['list'] },
      // A rule with no names would cover every pod.
      ...(balancerPods.length > 0 ? [{ ...forward, resourceNames: balancerPods.toSorted() }] : []),
    ],
  };
}

import { HISTORY_KEY, type HistoryStore } from '../balancer/directory/history-pages.ts';
import type { Collection } from './collection.ts';
import { historySecretName } from './names.ts';
import { secretData, secretValue, type Secret } from './resources.ts';

/** Secrets, since it names subscribers. The operator makes them: RBAC cannot limit `create` to a name. */
export function historySecrets(
  secrets: Collection<Secret>,
  server: string,
  leads: () => Promise<boolean>,
): HistoryStore {
  const find = async (page: number): Promise<Secret> => {
    const name = historySecretName(server, page);
    const [secret] = (await secrets.list({ fieldSelector: `metadata.name=${name}` })).items;
    if (!secret) throw new Error(`the Secret ${name} is missing; is the operator running?`);
    return secret;
  };
  return {
    read: async (page) => secretValue(await find(page), HISTORY_KEY),
    async write(page, bytes) {
      const secret = await find(page);
      if (!(await leads())) throw new Error('another balancer has taken over');
      await secrets.replace({ ...secret, data: secretData({ [HISTORY_KEY]: Buffer.from(bytes) }) });
    },
  };
}

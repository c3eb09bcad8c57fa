import { Module } from '@nestjs/common';
import RealDataLoader from 'dataloader';
import { watch } from '../support/app';
import { item, shows, startLive } from './support';

const read = (_input, live) => (live.dependOn(item, { id: 'a' }), 1);

it('start-up warns if nestjs-cls is there and its service is not found', async () => {
  @Module({})
  class ClsRootModule {}
  expect((await startLive({ read })).warnings).toEqual([]);
  const { warnings } = await startLive({ read, imports: [ClsRootModule] });
  expect(warnings).toEqual([expect.stringMatching(/cannot find a provider "ClsService" .* in nestjs-cls /)]);
});

it('a read warns of a DataLoader whose cache it cannot empty', async () => {
  class DataLoader {
    load() {}
  }
  const warningsWith = async (loader) => {
    class Context {
      create = () => ({ loader });
    }
    const { client, warnings } = await startLive({ read, providers: [Context], options: { context: Context } });
    await shows(watch(client().app.get), 1);
    return warnings;
  };
  expect(await warningsWith(new RealDataLoader(async (ids) => ids))).toEqual([]);
  expect(await warningsWith(new DataLoader())).toEqual([expect.stringMatching(/clearAll\(\) .*in dataloader /)]);
});

import { describeWire } from '../generator/serialization/oracle.js';
import { fixtures, packages } from './support.js';

describeWire('documents, dates and decimals', {
  packages,
  files: fixtures('mongoose.ts'),
  emit: { useDefineForClassFields: false },
  head: `import { ClassSerializerInterceptor, UseInterceptors } from '@nestjs/common';
    import { TZDate } from '@date-fns/tz';
    import { Instant, LocalDate } from '@js-joda/core';
    import Big from 'big.js';
    import { BigNumber } from 'bignumber.js';
    import dayjs from 'dayjs';
    import { Decimal } from 'decimal.js';
    import { DateTime, Duration } from 'luxon';
    import moment from 'moment';
    import { Types } from 'mongoose';
    import { Temporal } from 'temporal-polyfill';
    import { bird, cat, dog, shapedCat, type Dog } from './mongoose.js';`,
  cases: {
    mongooseDocuments: '[cat()]',
    mongooseOfNest: { returns: 'dog()', isPartial: true },
    mongooseAsClass: { returns: 'dog() as Dog', isPartial: true, warns: { superjson: /^unclear-result .*Dog/ } },
    mongooseObject: { returns: 'dog().toObject()', isPartial: true },
    mongooseTimestamps: {
      returns: 'bird()',
      warns: /^unclear-result .*createdAt/,
      differs: /createdAt is not in the type/,
    },
    mongooseTransform: { returns: 'shapedCat()', warns: /^unclear-result .*toJSON option/, differs: /title/ },
    objectId: '{ id: new Types.ObjectId() }',

    dayjs: '{ at: dayjs(0) }',
    moment: '{ at: moment(0), span: moment.duration(1) }',
    luxon: '{ at: DateTime.fromMillis(0), span: Duration.fromMillis(1) }',
    joda: '{ day: LocalDate.of(2020, 1, 1), at: Instant.EPOCH }',
    temporal: `{ day: Temporal.PlainDate.from('2020-01-01'), at: Temporal.Instant.fromEpochMilliseconds(0) }`,
    zonedDate: `{ at: new TZDate(0, 'Europe/Oslo') }`,

    decimal: '{ price: new Decimal(1.5) }',
    big: '{ price: new Big(1.5) }',
    bigNumber: '{ price: new BigNumber(1.5) }',
    serializedDecimal: {
      returns: '{ price: new Decimal(1.5) }',
      decorators: '@UseInterceptors(ClassSerializerInterceptor)',
      warns: /^unsendable "price" .*@Transform/,
    },
  },
});

export const FORMAT = 1;

/**
 * Every operation on stored data, as one Lua script, so that each call is atomic and checks the
 * format's version first.
 * Its arguments are the operation, then a name, then what that takes.
 */
export const SCRIPT = `
local FORMAT, KEYS, EXPIRY, VALUE =
  'dynserve:format', 'dynserve:keys', 'dynserve:expiry', 'dynserve:value:'
local call, op, name = redis.call, ARGV[1], ARGV[2]

local format = call('GET', FORMAT)
if format and format ~= '${FORMAT}' then return redis.error_reply('FORMAT ' .. format) end

local function now()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function remove(name)
  call('DEL', VALUE .. name)
  call('ZREM', KEYS, name)
  call('ZREM', EXPIRY, name)
end

-- Redis expires the values; this takes their names out of the index.
local function sweep(most)
  for _, due in ipairs(call('ZRANGEBYSCORE', EXPIRY, 0, now() - 1, 'LIMIT', 0, most)) do
    remove(due)
  end
end

local function put(value, ttl)
  if ttl == '' then
    call('SET', VALUE .. name, value)
    call('ZREM', EXPIRY, name)
  else
    call('SET', VALUE .. name, value, 'PX', ttl)
    call('ZADD', EXPIRY, string.format('%.0f', now() + ttl), name)
    sweep(4)
  end
  call('ZADD', KEYS, 0, name)
  if not format then call('SET', FORMAT, '${FORMAT}') end
end

if op == 'get' then return call('GET', VALUE .. name) end
if op == 'set' then return put(ARGV[3], ARGV[4]) end
if op == 'delete' then return remove(name) end

if op == 'increment' then
  local old = call('GET', VALUE .. name)
  if not old then
    put(ARGV[3], ARGV[4])
    return ARGV[3]
  end
  if old ~= '0' and not string.find(old, '^-?[1-9]%d*$') then return false end
  if math.max(math.abs(old), math.abs(old + ARGV[3])) >= 2 ^ 53 then return false end
  call('INCRBY', VALUE .. name, ARGV[3])
  return call('GET', VALUE .. name)
end

-- Its values come behind a '=', and an empty argument stands for none.
if op == 'swap' then
  local old = call('GET', VALUE .. name)
  if (old and '=' .. old or '') ~= ARGV[3] then return 0 end
  if ARGV[4] == '' then remove(name) else put(string.sub(ARGV[4], 2), ARGV[5]) end
  return 1
end

if op == 'list' then
  local found, from, wanted = {}, ARGV[3], tonumber(ARGV[4])
  while wanted > 0 do
    local names = call('ZRANGEBYLEX', KEYS, from, '(' .. name .. '\\255', 'LIMIT', 0, wanted + 16)
    if #names == 0 then break end
    for _, listed in ipairs(names) do
      local value = wanted > 0 and call('GET', VALUE .. listed)
      if value then found[#found + 1], wanted = { listed, value }, wanted - 1 end
      from = '(' .. listed
    end
  end
  return found
end

-- What is left is the heartbeat. A Redis that takes no writes is still good for reading.
pcall(sweep, 1000)
`;

-- Object-oriented code: a game's entities, with inheritance, overriding and an event bus.
local rounds = tonumber(... or 40)

local function class(parent)
  local methods = setmetatable({}, parent)
  methods.__index = methods
  function methods.new(...)
    local object = setmetatable({}, methods)
    object:init(...)
    return object
  end
  return methods
end

local Bus = class()
function Bus:init() self.listeners = {} end
function Bus:on(event, listener)
  self.listeners[event] = self.listeners[event] or {}
  table.insert(self.listeners[event], listener)
end
function Bus:emit(event, ...)
  for _, listener in ipairs(self.listeners[event]) do listener(...) end
end

local Entity = class()
function Entity:init(bus, position) self.bus, self.position, self.health = bus, position, 100 end
function Entity:armour() return 0 end
function Entity:speed() return 1 end
function Entity:update() self.position = (self.position + self:speed()) % 64 end
function Entity:hurt(amount)
  self.health = self.health - math.max(1, amount - self:armour())
  if self.health <= 0 then self.bus:emit("fallen", self) end
end

local Fighter = class(Entity)
function Fighter:init(bus, position)
  Entity.init(self, bus, position)
  self.cooldown = 0
end
function Fighter:damage() return 9 end
function Fighter:reach() return 16 end
function Fighter:update(other)
  Entity.update(self)
  if self.cooldown > 0 then
    self.cooldown = self.cooldown - 1
  elseif math.abs(other.position - self.position) <= self:reach() then
    other:hurt(self:damage())
    self.cooldown = 2
  end
end

local Knight = class(Fighter)
function Knight:armour() return 5 end
function Knight:damage() return Fighter.damage(self) + 6 end

local Archer = class(Fighter)
function Archer:reach() return 40 end
function Archer:speed() return self.health < 30 and 3 or 2 end

local Healer = class(Entity)
function Healer:update(other)
  Entity.update(self)
  if other.health < 50 then
    other.health = other.health + 2
    self.bus:emit("healed", other, 2)
  end
end

local bus, entities, fallen, healed = Bus.new(), {}, 0, 0
bus:on("fallen", function() fallen = fallen + 1 end)
bus:on("fallen", function(entity) entity.health = 100 end)
bus:on("healed", function(_, amount) healed = healed + amount end)

local kinds = { Entity, Fighter, Knight, Archer, Healer, Archer, Knight }
for i = 1, 500 do entities[i] = kinds[i * i % 11 % #kinds + 1].new(bus, i % 64) end

for tick = 1, rounds * 200 do
  for i, entity in ipairs(entities) do
    entity:update(entities[(i * 7 + tick) % #entities + 1])
  end
end
print(fallen, healed)

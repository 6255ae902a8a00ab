-- The `__index` and `__newindex` of a userdata that has fields. They are in Lua so that the compiler
-- can inline them, and turn each look-up of a constant key into a guard.
local members, getters, setters, index, newindex = ...

local function get(object, key)
  local member = members[key]
  if member ~= nil then return member end
  local getter = getters[key]
  if getter then return (getter(object)) end
  if index then return (index(object, key)) end
end

local function set(object, key, value)
  local setter = setters[key]
  if setter then setter(object, value) else newindex(object, key, value) end
end

return get, set

-- Written by `linetap wireshark install`. It decodes nothing: it shows what linetap found,
-- which travels in each packet's comments.

---@type table<string, string> The kind of each field, by its name after "linetap."
local kinds = {
    protocol = "text",
    message = "text",
    direction = "text",
    valid = "flag",
    address = "code",
    reply_time_ms = "real",
    finding = "text",
    -- FIELDS
}

local HEADER_LEN = 12
local proto = Proto("linetap", "linetap")
local comment = Field.new("frame.comment")

local makers = {
    number = ProtoField.int32,
    code = function(filter, title)
        return ProtoField.uint8(filter, title, base.HEX)
    end,
    flag = ProtoField.bool,
    real = ProtoField.double,
    text = ProtoField.string,
}
local fields = {}
for name, kind in pairs(kinds) do
    fields[name] = makers[kind]("linetap." .. name, name:match("[^.]+$"))
end
proto.fields = fields

local experts = {
    error = ProtoExpert.new("linetap.error", "Error", expert.group.PROTOCOL, expert.severity.ERROR),
    warning = ProtoExpert.new("linetap.warning", "Warning", expert.group.PROTOCOL, expert.severity.WARN),
    info = ProtoExpert.new("linetap.info", "Info", expert.group.PROTOCOL, expert.severity.NOTE),
}
proto.experts = { experts.error, experts.warning, experts.info }

---@param digits string
---@return string
local function unescape(digits)
    return string.char(tonumber(digits, 16))
end

---@param tvb Tvb
---@param pinfo Pinfo
---@param tree TreeItem
function proto.dissector(tvb, pinfo, tree)
    local summary, items = comment()
    if not items or not items.value:find("^linetap/1|") or tvb:len() < HEADER_LEN then
        return
    end
    ---@param start integer
    ---@param length integer
    ---@return TvbRange
    local function range(start, length)
        local fits = length > 0 and HEADER_LEN + start + length <= tvb:len()
        return fits and tvb(HEADER_LEN + start, length) or tvb(0, 0)
    end

    local root = tree:add(proto, range(0, tvb:len() - HEADER_LEN))
    root:append_text(": " .. summary.value)
    pinfo.cols.info = summary.value
    for name, start, length, text in items.value:gmatch("|([^,|]+),(%d+),(%d+),([^|]*)") do
        local value, bytes = text:gsub("%%(%x%x)", unescape), range(tonumber(start), tonumber(length))
        if experts[name] then
            root:add_tvb_expert_info(experts[name], bytes, value)
        elseif not fields[name] or kinds[name] ~= "text" and not tonumber(value) then
            root:add(bytes, name .. ": " .. value)
        else
            root:add(fields[name], bytes, kinds[name] == "text" and value or tonumber(value))
        end
        if name == "protocol" then
            pinfo.cols.protocol = value
        elseif name == "direction" then
            pinfo.cols.src = value
        end
    end
end

register_postdissector(proto)

# What an operator does around the manual's commands, which are in manual-*.sh. Both nodes share this one host.
set -euo pipefail
trap 'echo "Failed at line $LINENO."; journalctl -n 40 --no-pager -u "ecall-*" -u nginx' ERR
tls=/etc/ecall/tls
manual() { echo "== $1 ${ROLE:-}"; bash -eu "manual-$1.sh"; }
api() { curl -fsS --cacert $tls/ca.crt -H "Authorization: Bearer ${token:-}" "https://console.example/api/v1$1" "${@:2}"; }
field() { python3 -c "import json, sys; print(json.load(sys.stdin)$1)"; }
soap() {
  curl -fsS -m 30 --cacert $tls/ca.crt -H 'Content-Type: text/xml' https://ecall.example/eCallProxy.TPSP112/TPSP112.svc \
    -d "<s:Envelope xmlns:s='http://schemas.xmlsoap.org/soap/envelope/'><s:Body>$1</s:Body></s:Envelope>"
}
send() { soap "<SendData><Token>$tpsp</Token><Event_CAP><![CDATA[$(sed "s/4206-1/$1-1/" examples/insert.xml)]]></Event_CAP></SendData>" | grep -q '>true<'; }
soon() { for _ in $(seq 60); do "$@" && return; sleep 1; done; false; }

echo "127.0.0.1 localhost sql.example ecall.example edge1.example console.example" > /etc/hosts
mkdir -p $tls
openssl req -x509 -newkey rsa:2048 -nodes -days 90 -subj /CN=drill -keyout $tls/server.key -out $tls/server.crt \
  -addext subjectAltName=DNS:sql.example,DNS:ecall.example,DNS:edge1.example,DNS:console.example 2>/dev/null
cp $tls/server.crt $tls/ca.crt
install -o postgres -m 600 $tls/server.key $tls/server.crt /var/lib/postgresql/
soon runuser -u postgres -- psql -qc "ALTER SYSTEM SET ssl_key_file = '/var/lib/postgresql/server.key'"
runuser -u postgres -- psql -qc "ALTER SYSTEM SET ssl_cert_file = '/var/lib/postgresql/server.crt'" -c "ALTER SYSTEM SET ssl = on"
systemctl restart 'postgresql@*'

for ROLE in edge console; do
  export ROLE && manual install > /dev/null
  sed -i '/^ECALL_DATABASE_URL=mssql/d; s/^#\(ECALL_DATABASE_URL\|ECALL_EDGE_CA_FILE\|ECALL_WATCH\)/\1/; s/PASSWORD/drill-password/' /etc/ecall/$ROLE.env
done
/opt/ecall/bin/ecall-gateway db sql --dialect postgresql > schema-postgresql.sql
runuser -u postgres -- bash -eu manual-database.sh > /dev/null
sed 's|192.0.2.16/28|127.0.0.1|' deploy/nginx/ecall-lifeline.conf > /etc/nginx/conf.d/ecall-lifeline.conf
for ROLE in edge console; do manual start; done
manual admin > /dev/null
for account in "opel --role tpsp" "desk1 --role dispatcher"; do
  echo drill-password | ecall-gateway account add $account --password-stdin > /dev/null
done

echo "== a crash"
sleep 1
tpsp=$(soap '<GetAcces><User>opel</User><Password>drill-password</Password></GetAcces>' | sed 's/.*Result>\(.*\)<\/GetAccesResult.*/\1/')
token=$(api /token --json '{"username": "desk1", "password": "drill-password"}' | field '["access_token"]')
send first
[ "$(api /cases | field '["items"][0]["seq_no"]')" = first ]

echo "== an upgrade under load"
(n=0; while [ ! -e stop ]; do n=$((n + 1)); send "load$n" || echo "load$n" >> dropped; sleep 0.05; done; echo $n > sent) &
rm -r wheels && mv new-wheels wheels
python3 -m venv /srv/dba && /srv/dba/bin/pip install -q --no-index wheels/*.whl
/srv/dba/bin/ecall-gateway db sql --dialect postgresql --since 0005 | cat - new-grants.sql | runuser -u postgres -- psql -q -v ON_ERROR_STOP=1 ecall
for ROLE in edge console; do manual upgrade | grep -v -E '^(Processing|Requirement|.* is already installed)'; done
sleep 8; touch stop; wait
echo "$(cat sent) sent; dropped: $(cat dropped 2>/dev/null || echo none)"
[ ! -e dropped ]
stored() { [ "$(runuser -u postgres -- psql -Atc 'SELECT count(*) FROM events' ecall)" = $(($(cat sent) + $1)) ]; }
soon stored 1

echo "== a restart, with a home that the service may not see"
systemctl stop ecall-edge ecall-console
usermod --home /home/ecall ecall && install -d -o ecall /home/ecall
systemctl start ecall-edge ecall-console
quiet() { [ "$(api /alarms 2>/dev/null | field '["items"]' 2>/dev/null)" = '[]' ]; }
soon quiet
ecall-gateway doctor
[ "$(systemctl show -P NRestarts ecall-edge)$(systemctl show -P NRestarts ecall-console)" = 00 ]

echo "== an outage, and the manual's rescue command"
systemctl stop 'postgresql@*'
send outage
queued() { [ "$(api /queued | field '["items"][0]["seq_no"]' 2>/dev/null)" = outage ]; }
soon queued
tail -n +3 "$(grep -l SendData /var/lib/ecall-edge/spool/*)" | ecall-gateway check - | grep 'identifier: outage-1'
systemctl reload ecall-edge
systemctl start postgresql@15-main
soon stored 2

echo "== a release that cannot start"
echo 'raise ImportError("broken")' >> /opt/ecall/lib/python3*/site-packages/ecall_gateway/web/edge/tpsp.py
if systemctl reload ecall-edge 2>/dev/null; then false; fi
send last
echo "The drill passed."

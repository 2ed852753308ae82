# Shared by both sites. Install as /etc/nginx/ecall-proxy.inc.
ssl_protocols TLSv1.2 TLSv1.3;
ssl_session_cache shared:ecall:10m;
server_tokens off;
add_header Strict-Transport-Security "max-age=31536000" always;

client_max_body_size 4m;
client_body_buffer_size 256k;
client_header_timeout 5s;
client_body_timeout 5s;

proxy_http_version 1.1;
proxy_connect_timeout 1s;
# Every header that the gateway trusts is set here, so a caller cannot supply its own.
proxy_set_header Connection "";
proxy_set_header Host $http_host;
proxy_set_header X-Forwarded-Host $http_host;
proxy_set_header X-Forwarded-Proto https;
proxy_set_header X-Forwarded-For $remote_addr;
proxy_set_header X-Client-Cert $ssl_client_escaped_cert;
